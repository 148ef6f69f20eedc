"""A Python engine or rule that takes its process down is a finding like any other."""

import json
import re
from pathlib import Path

ENGINE = re.search(
    r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/python-engines.md").read_text(), re.S
)[1]
PREAMBLE = "import ctypes, os, resource\nresource.setrlimit(resource.RLIMIT_CORE, (0, 0))\n"
FRAGILE = """

class Fragile(Engine):
    def submit(self, order):
        if not order.buy and self.orders:
            ctypes.string_at(0)
        return super().submit(order)
"""


def test_a_segfault_is_shrunk_and_its_case_replays(venuecheck, tmp_path):
    (tmp_path / "fragile.py").write_text(PREAMBLE + ENGINE + FRAGILE)
    steps = [
        {"step": "place", "lots": 3},
        {"step": "ask-status"},
        {"step": "place", "sell": True, "ticks": 2},
    ]
    case = {"format": 1, "suite": "orders", "property": "venue.stays-up", "steps": steps}
    (tmp_path / "case.json").write_text(json.dumps(case))
    result = venuecheck("replay", "--shrink", "--venue", "python:fragile:Fragile", "case.json")
    (finding,) = result.report["findings"]
    assert (result.status, finding["property"]) == (1, "venue.stays-up")
    assert "died of SIGSEGV (fragile.py, line" in finding["summary"]
    assert "CLIENT submits #1: " in result.out
    (saved,) = (tmp_path / "venuecheck-corpus").iterdir()
    assert len(json.loads(saved.read_text())["steps"]) == 2
    assert venuecheck("replay", "--venue", "python:fragile:Engine", saved).status == 0


def test_a_rule_that_exits_is_a_finding_beside_the_others(venuecheck, tmp_path):
    rule = (
        "def outranks(side, a, b, market):\n    if a.peg and b.ioc:\n        os._exit(0)\n    return True\n"
    )
    (tmp_path / "fragile.py").write_text(PREAMBLE + rule)
    words = "--venue", "python:fragile:outranks"
    result = venuecheck("run", *words, "--suite=ranking", "--seed=1", "--examples=12")
    assert result.status == 1 and "venue.stays-up" in result.broken and len(result.broken) > 1
    (crash,) = (tmp_path / "venuecheck-corpus").glob("venue.stays-up*")
    assert len(json.loads(crash.read_text())["steps"]) <= 2
    assert "process with status 0" in venuecheck("replay", *words, crash).out


def test_an_engine_that_crashes_when_imported_cannot_be_checked(venuecheck, tmp_path):
    (tmp_path / "fragile.py").write_text(PREAMBLE + "os.abort()\n")
    result = venuecheck("run", "--venue", "python:fragile:Engine", "--suite=matching")
    assert result.status == 2 and "made no engine: it died of SIGABRT" in result.err
