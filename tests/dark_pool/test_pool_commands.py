"""The two suites and `prove`, through the command line."""

import json
import shutil
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from venuecheck.cli import cli
from venuecheck.fix.errors import CheckError

EXAMPLES = Path(__file__).parents[2] / "examples" / "dark-pool"
FLAWED, REPAIRED = ("--venue", "reference:dark-pool-2015"), ("--venue", "reference:dark-pool")
DEPARTURES = {
    f"ranking.{name}"
    for name in (
        *("irreflexive", "asymmetric", "transitive", "sort-independent", "indication-time"),
        *("crossing-symmetric", "crossing-conditionals", "crossing-parties"),
    )
}


def cycle_in(result):
    return next(finding for finding in result.report["findings"] if finding["variant"] == "cycle")


def proofs(result):
    return {row["id"]: row["proof"] for row in result.report["properties"] if row["proof"]}


def test_generation_finds_each_departure_of_the_2015_rules_and_the_cases_replay(venuecheck):
    result = venuecheck("run", *FLAWED, "--suite", "ranking", "--seed", 1)

    assert (result.status, result.broken) == (1, DEPARTURES)
    cycle = cycle_in(result)
    assert cycle["steps"] == 3
    assert ["#", "order", "A", "B", "C"] in [line.split() for line in cycle["transcript"]]
    assert ["order", "A", "B", "C"] in [line.split() for line in result.out.splitlines()]
    assert all(text in result.out for text in ("NBBO 9.98 / 10.02", "size decides", "time decides"))
    assert venuecheck("replay", *FLAWED, "venuecheck-corpus").broken == DEPARTURES
    assert venuecheck("replay", *REPAIRED, "venuecheck-corpus").status == 0


def test_the_cycle_sends_an_invite_to_the_wrong_order_over_fix(venuecheck, tmp_path):
    result = venuecheck("run", *FLAWED, "--only", "dark-pool.invite-priority", "--seed", 1)

    finding = next(finding for finding in result.report["findings"] if finding["variant"] == "size")
    assert "which is larger at that price" in finding["summary"]
    assert "|9010=" in finding["transcript"][-1]
    steps = json.loads((tmp_path / finding["case"]).read_text())["steps"]
    assert len(steps) <= 5
    assert any(step["step"] == "pool-order" and not step.get("indication") for step in steps)
    assert venuecheck("replay", *REPAIRED, finding["case"]).status == 0


def test_the_repaired_pool_passes_every_property_of_both_suites(venuecheck):
    result = venuecheck("run", *REPAIRED, "--suite", "ranking,dark-pool", "--seed", 1)

    own = [row for row in result.report["properties"] if row["id"].startswith(("ranking.", "dark-pool."))]
    assert (result.status, result.broken) == (0, set())
    assert {row["status"] for row in own} == {"passed"}


def test_the_example_config_fits_a_served_pool(venuecheck, serve):
    config = ("--config", EXAMPLES / "pool.toml")
    address = serve(*REPAIRED, *config, "--fault", "pool-no-short-sales")
    options = ("--only", "dark-pool.valid-order-accepted", "--corpus", "cases", "--seed", 1, "--strict")

    result = venuecheck("run", *config, "--venue", address, *options)

    assert (result.status, result.broken) == (1, {"dark-pool.valid-order-accepted"})
    assert any("|109=FUND1|" in line for line in result.report["findings"][0]["transcript"])


def test_prove_proves_the_repaired_rules(venuecheck):
    result = venuecheck("prove", *REPAIRED)

    assert result.status == 0
    assert list(proofs(result).values()) == ["proved"] * 16
    assert "16 proved" in result.out


def test_prove_refutes_what_generation_finds(venuecheck, tmp_path):
    result = venuecheck("prove", *FLAWED, "--junit", "report.xml")

    assert (result.status, result.broken) == (1, DEPARTURES)
    assert {name for name, proof in proofs(result).items() if proof != "proved"} == DEPARTURES
    assert any("size decides" in line for line in cycle_in(result)["transcript"])
    failure = ElementTree.parse(tmp_path / "report.xml").find(".//*[@name='ranking.transitive']/failure")
    assert "priority price" in failure.text


def test_the_example_rule_is_found_out_with_no_suite_named_and_its_repair_is_proved(venuecheck, tmp_path):
    for name in ("my_rules.py", "venuecheck.toml"):
        shutil.copy(EXAMPLES / name, tmp_path)

    flawed = venuecheck("run", "--venue", "python:my_rules:blocks_first", "--seed", 1, "--examples", 30)
    repaired = venuecheck("prove", "--venue", "python:my_rules:blocks_first_repaired")

    assert (flawed.status, flawed.status_of("ranking.transitive")) == (1, "failed")
    assert (repaired.status, repaired.status_of("ranking.indication-size")) == (0, "skipped")


@pytest.fixture
def rule(tmp_path):
    def write(body):
        (tmp_path / "venuecheck.toml").write_text("[ranking]\nfiling = false\n[limits]\nreply_seconds = 0.5")
        (tmp_path / "mine.py").write_text(f"import sys\ndef outranks(side, a, b, market):\n    {body}\n")
        return "--venue", "python:mine:outranks"

    return write


@pytest.mark.parametrize(
    ("body", "got"),
    [
        ("raise ValueError('\\x1b[2J[red]')", "got ValueError: \\x1b[2J[red] (mine.py, line 3)"),
        ("sys.exit(0)", "got SystemExit: 0"),
        ("return a.time - b.time", "got 0"),
        ("while True: a.time", "got no answer within 0.5 s (mine.py, line 3)"),
    ],
)
def test_a_comparator_that_gives_no_answer_is_a_finding_of_one_order(venuecheck, rule, body, got):
    result = venuecheck("run", *rule(body), "--suite", "ranking", "--examples", 3)

    (finding,) = result.report["findings"]
    assert (result.status, finding["property"], finding["steps"]) == (1, "ranking.answers", 1)
    assert got in result.out


def test_prove_survives_a_comparator_that_hangs(venuecheck, rule):
    result = venuecheck("prove", *rule("while True: a.time"))

    assert (result.status, result.broken) == (1, {"ranking.answers"})
    assert "proved" not in proofs(result).values()


def test_an_unknown_is_no_pass(venuecheck, rule):
    result = venuecheck("prove", *rule("return float(a.time) < float(b.time)"))

    assert (result.status, set(proofs(result).values())) == (2, {"unknown"})
    assert "mine.py:3: cannot translate float()" in result.out


@pytest.mark.parametrize(
    ("source", "problem"),
    [
        ("def it(a, b): ...", "outranks(side, a, b, market)"),
        ("class it:\n def outranks(self, a, b): ...", "must have the form outranks(side, a, b, market)"),
        ("def it(): raise OSError('no database')", "it raised OSError: no database"),
        ("raise SystemExit(0)", "Cannot import 'mine'"),
    ],
)
def test_what_is_no_comparator_is_refused(venuecheck, tmp_path, source, problem):
    (tmp_path / "mine.py").write_text(source)
    result = venuecheck("prove", "--venue", "python:mine:it")
    assert result.status == 2
    assert problem in result.err


def test_prove_says_how_to_get_the_solver(monkeypatch):
    monkeypatch.setitem(sys.modules, "z3", None)
    monkeypatch.setattr("venuecheck.commands.options.interrupt_once", lambda: None)
    with pytest.raises(CheckError, match=r"venuecheck\[prove\]"):
        CliRunner().invoke(cli, ["prove", *REPAIRED], catch_exceptions=False)


def test_a_case_with_an_absurd_price_is_refused(venuecheck, tmp_path):
    steps = [{"step": "pool-order", "away": -(10**40)}]
    case = {"format": 1, "suite": "dark-pool", "property": "dark-pool.inside-nbbo", "steps": steps}
    (tmp_path / "case.json").write_text(json.dumps(case))
    result = venuecheck("replay", *REPAIRED, "case.json")
    assert result.status == 2
    assert "step 1, 'away'" in result.err


@pytest.mark.parametrize(
    ("table", "problem"),
    [
        ("[dark_pool]\nprice = 10.005", "dark_pool: price must be whole cents"),
        ("[dark_pool]\nfeed_session = 'CLIENT9'", "no session has sender_comp_id 'CLIENT9'"),
        ("[dark_pool.tags]\npeg_mid = 'M'", "peg_mid must be fields such as '18=M'"),
        ("[dark_pool.tags]\ninvite = 37", "invite cannot use tag 37"),
    ],
)
def test_a_wrong_description_of_the_pool_is_refused(venuecheck, tmp_path, table, problem):
    (tmp_path / "venuecheck.toml").write_text(table)
    result = venuecheck("run", *REPAIRED, "--suite", "dark-pool")
    assert result.status == 2
    assert problem in result.err
