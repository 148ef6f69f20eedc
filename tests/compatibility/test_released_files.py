"""Files that release 0.1.0 wrote still mean the same, and reports still have its fields.

The files in `released` were written by that release (commit d0dcd18). Do not write them anew from later code.
"""

import json
import shutil
from pathlib import Path

import pytest
from pydantic import TypeAdapter

from venuecheck import catalog
from venuecheck.corpus.files import scenario_from_json, scenario_to_json

RELEASED = Path(__file__).with_name("released")
NAMES = json.loads((RELEASED / "names.json").read_text())
ROOT = Path(__file__).parents[2]
BY_TIME = "def outranks(side, a, b, market):\n    return a.time < b.time\n"


def fields_in(value, path=""):
    """The dotted keys of a report, at any depth."""
    if isinstance(value, list):
        return {field for item in value for field in fields_in(item, path)}
    if isinstance(value, dict):
        return {field for key, item in value.items() for field in fields_in(item, f"{path}.{key}")} | {
            f"{path}.{key}"[1:] for key in value
        }
    return set()


def missing_from(report, command):
    return sorted({*NAMES["report fields"]["all"], *NAMES["report fields"][command]} - fields_in(report))


def contents(folder):
    return {path.name: path.read_text() for path in folder.rglob("*.json")}


def test_each_case_is_read_whole_and_saved_again_with_the_same_name_and_text(venuecheck, tmp_path):
    """Each folder is named for the fault that gave its case, but `every-step` has each kind of step."""
    result = venuecheck("corpus", "merge", RELEASED / "cases", "--corpus", "copy")

    assert (result.status, result.err) == (0, "")
    assert contents(tmp_path / "copy") == contents(RELEASED / "cases") != {}


@pytest.mark.parametrize("kind", NAMES["step defaults"])
def test_what_a_step_leaves_out_has_the_same_default(kind):
    """A case file omits default values, so another default would change what an old case plays."""
    catalog.suites()  # importing the suites registers their steps
    released = NAMES["step defaults"][kind]

    (step,) = scenario_from_json([{"step": kind, **released["required"]}])

    values = TypeAdapter(type(step)).dump_python(step, mode="json")
    assert step.kind == kind
    assert {key: values[key] for key in released["defaults"]} == released["defaults"]


@pytest.mark.parametrize(
    "fault",
    [
        "heartbeats-resent",
        "last-in-first-out",
        "rank-or-equal",
        "fill-booked-at-limit",
    ],
)
def test_a_case_still_fails_with_its_fault(venuecheck, fault):
    (path,) = (RELEASED / "cases" / fault).iterdir()

    result = venuecheck("replay", "--strict", "--fault", fault, path)

    (case,) = result.report["cases"]
    assert (result.status, case["status"]) == (1, "failing")
    assert json.loads(path.read_text())["property"] in case["broken"]
    assert missing_from(result.report, "replay") == []


def test_a_campaign_resumes_from_the_state_and_knows_its_findings(venuecheck, tmp_path):
    entries = [*map(json.loads, (RELEASED / "campaign" / "fuzz.jsonl").read_text().splitlines())]
    known = {entry["property"] for entry in entries if "property" in entry}
    options = ["--fault=rank-or-equal", "--suite=ranking", "--workers=1", "--seed=1", "--corpus=corpus"]

    for time in ("0.2s", "5s"):  # on a busy machine, the short campaign may end before it has played anything
        shutil.copytree(RELEASED / "campaign", tmp_path, dirs_exist_ok=True)
        result = venuecheck("fuzz", *options, "--state=fuzz.jsonl", "--time", time)
        if not missing_from(result.report, "fuzz"):
            break

    assert (result.status, result.report["fuzz"]["resumed"]) == (
        1,
        sum("steps" in entry for entry in entries),
    )
    assert {row["new"] for row in result.report["findings"] if row["property"] in known} == {False}
    assert missing_from(result.report, "fuzz") == []


def test_each_scenario_of_the_state_is_read_whole():
    catalog.suites()  # importing the suites registers their steps
    entries = map(json.loads, (RELEASED / "campaign" / "fuzz.jsonl").read_text().splitlines())
    stored = [entry["steps"] for entry in entries if "steps" in entry]

    assert [scenario_to_json(scenario_from_json(steps)) for steps in stored] == stored != []


OTHER_REPORTS = {
    "audit": [ROOT / "examples" / "recordings" / "night.log"],
    "spec": [ROOT / "examples" / "stop_spread" / "venue.ipl", "--examples=1", "--seed=1"],
    "prove": ["--venue=python:by_time:outranks"],
}


@pytest.mark.parametrize("command", OTHER_REPORTS)
def test_a_report_has_the_fields_that_only_its_command_writes(venuecheck, tmp_path, command):
    if command == "prove":
        pytest.importorskip("z3")
        (tmp_path / "by_time.py").write_text(BY_TIME)
        (tmp_path / "venuecheck.toml").write_text("[ranking]\nfiling = false\n")

    assert missing_from(venuecheck(command, *OTHER_REPORTS[command]).report, command) == []
