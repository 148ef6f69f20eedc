"""The commands, as a user runs them."""

import json
import shlex
import signal
import subprocess
import sys
import time
from xml.etree import ElementTree

import pytest

GAP = "session.gap-requests-resend"
FAULTY = ("run", "--fault", "gap-ignored", "--suite", "session", "--seed", 1)


@pytest.fixture(autouse=True)
def no_timers(tmp_path):
    (tmp_path / "venuecheck.toml").write_text("[limits]\nlongest_wait_seconds = 1\n")


def add_to_config(folder, text):
    path = folder / "venuecheck.toml"
    path.write_text(f"{text}\n{path.read_text()}")


def test_a_finding_shows_its_rule_conversation_and_a_command_that_replays_it(venuecheck):
    result = venuecheck(*FAULTY, "--only", GAP)

    (finding,) = result.report["findings"]
    assert (result.status, finding["property"], finding["steps"], finding["intermittent"]) == (
        1,
        GAP,
        1,
        False,
    )
    assert finding["summary"].startswith("expected a ResendRequest from 2, got ")
    assert [line[:11] for line in finding["transcript"][1:3]] == ["> 8=FIX.4.4", "< 8=FIX.4.4"]
    assert "1 > Heartbeat  MsgSeqNum(34)=3" in result.out
    command = shlex.split(result.out.partition("Replay: venuecheck ")[2].splitlines()[0])
    assert venuecheck(*command).broken == {GAP}
    mended = venuecheck("replay", finding["case"])
    assert (mended.status, f"{finding['case']}: fixed" in mended.out) == (0, True)


def test_saved_cases_are_replayed_first(venuecheck):
    (found,) = venuecheck(*FAULTY, "--only", GAP).report["findings"]

    again = venuecheck(*FAULTY, "--only", GAP, "--examples", 1, "--seed", 2)

    assert again.report["cases"] == [
        {"path": found["case"], "status": "failing", "broken": [GAP], "reason": None}
    ]


def test_one_fault_is_one_finding_and_a_seed_repeats_it(venuecheck):
    runs = [
        venuecheck(
            "run",
            "--suite=session",
            "--seed=1",
            "--fault=reset-may-lower",
            "--examples",
            80,
            "--corpus",
            name,
            env={},
        )
        for name in "ab"
    ]

    first, second = ([found["case"][2:] for found in run.report["findings"]] for run in runs)

    assert first == second
    assert len(first) == 1


def test_a_should_rule_warns_unless_strict(venuecheck):
    words = ("run", "--fault", "own-heartbeat-interval", "--only", "session.logon-echoes-heartbeat")

    lenient, strict = venuecheck(*words), venuecheck(*words, "--strict")

    assert (lenient.status, "WARNING" in lenient.out, strict.status) == (0, True, 1)


def test_a_waived_finding_is_reported_and_does_not_fail(venuecheck, tmp_path):
    add_to_config(tmp_path, f'[[waivers]]\nproperty = "{GAP}"\nreason = "Being mended."')

    result = venuecheck(*FAULTY, "--only", GAP, "--junit", "junit.xml")

    assert (result.status, result.status_of(GAP), "Being mended." in result.out) == (0, "waived", True)
    assert (
        ElementTree.parse(tmp_path / "junit.xml").find(".//skipped").get("message") == "waived: Being mended."
    )


def test_a_run_that_exercises_nothing_has_not_passed(venuecheck):
    result = venuecheck(
        "run", "--begin-string", "FIX.4.2", "--only", "session.next-expected-honoured", "--examples", 5
    )

    assert (result.status, "Nothing was exercised. The venue does not use tag 789" in result.err) == (2, True)


def test_a_rule_of_ones_own_is_checked_and_shrunk(venuecheck, tmp_path):
    (tmp_path / "mine.py").write_text(
        'import venuecheck\n@venuecheck.rule("acme.logout-has-text", on="5")\n'
        'def check(message, trace):\n    "A Logout says why."\n    assert 58 in message, "no Text"\n'
    )
    add_to_config(tmp_path, 'plugins = ["mine"]')

    result = venuecheck("run", "--suite", "messages", "--only", "acme.logout-has-text")

    assert [(found["summary"], found["steps"]) for found in result.report["findings"]] == [("no Text", 0)]
    assert "A Logout says why." in venuecheck("rules").out


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_what_was_found(tmp_path, workers):
    words = [*FAULTY, "--examples", 2000, "--workers", workers, "--json", "report.json"]
    case = {"format": 1, "suite": "session", "property": GAP, "steps": [{"step": "order", "skip": 1}]}
    (tmp_path / "venuecheck-corpus").mkdir()
    (tmp_path / "venuecheck-corpus/case.json").write_text(json.dumps(case))
    # The rule leaves a mark once the saved case has been dealt with, and then holds the run up.
    (tmp_path / "mark.py").write_text(
        'import pathlib, time, venuecheck\n@venuecheck.rule("a.b", on="3")\n'
        'def mark(message, trace):\n    pathlib.Path("mark").touch()\n    time.sleep(60)\n'
    )
    add_to_config(tmp_path, 'plugins = ["mark"]')

    with subprocess.Popen([sys.executable, "-m", "venuecheck", *map(str, words)], cwd=tmp_path) as process:
        while not (tmp_path / "mark").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)

    report = json.loads((tmp_path / "report.json").read_text())
    assert (process.returncode, report["interrupted"]) == (1, True)
    assert GAP in {finding["property"] for finding in report["findings"]}


def test_run_with_no_options_fits_serve(venuecheck, serve):
    result = venuecheck("run", "--venue", serve(), "--examples", 20)

    assert result.status == 0, result.out + result.err


def test_the_config_that_init_writes_loads_with_every_example_switched_on(venuecheck, tmp_path):
    assert "exists already" in venuecheck("init").err
    assert venuecheck("init", "--config", "new.toml").status == 0
    lines = (tmp_path / "new.toml").read_text().splitlines()
    examples = [line[2:] if line.startswith("# [") or line.split()[2:3] == ["="] else line for line in lines]
    (tmp_path / "new.toml").write_text("\n".join(examples))
    (tmp_path / "my_rules.py").touch()

    result = venuecheck("rules", "--config", "new.toml", env={"FIX_USERNAME": "a", "FIX_PASSWORD": "b"})

    assert (result.status, result.err) == (0, "")
    assert "test_environment = true" in examples


def test_rules_explains_one_property(venuecheck):
    assert "Case 2 b" in venuecheck("rules", GAP).out


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("run --suite sesion", "Did you mean 'session'?"),
        ("run --only session.gap-request-resend", f"Did you mean '{GAP}'?"),
        ("run --fault gap-ignore", "Did you mean 'gap-ignored'?"),
        ("run --fault gap-ignored --venue tcp://127.0.0.1:1", "--fault breaks a reference venue"),
        ("run --venue 127.0.0.1:9878", "is no venue"),
        ("run --venue reference:nothing", "no reference venue 'nothing'"),
        ("run --begin-string 4.4", "is no FIX version"),
        ("run --dictionary none.xml", "none.xml: the dictionary does not exist"),
        ("run --config none.toml", "none.toml: the config does not exist"),
        ("run --examples 0", "not in the range"),
        ("run --junit venuecheck.toml/x.xml", "Cannot write"),
        ("replay none.json", "none.json: the case does not exist"),
        ("serve --port 0 --venue tcp://127.0.0.1:1", "Only a reference venue can be served"),
    ],
)
def test_a_wrong_option_is_exit_2_with_the_cause(venuecheck, words, complaint):
    result = venuecheck(*words.split())

    assert result.status == 2
    assert complaint in result.err
