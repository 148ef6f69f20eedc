"""The conformance suite under a user's pytest."""

import subprocess
import sys

import pytest

OWN_ENGINE = """
import re, subprocess, sys
import pytest, venuecheck

@pytest.fixture(scope="session")
def venuecheck_venue():
    command = [sys.executable, "-m", "venuecheck", "serve", "--port", "0", "--fault", "group-count-unchecked"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as engine:
        yield "tcp://" + re.search(r"127[0-9.:]+", engine.stdout.readline())[0]
        engine.terminate()

@venuecheck.rule("acme.reject-has-text", on="3")
def reject_has_text(message, trace):
    assert 58 in message
"""


def run_suite(folder, *words, suite="messages"):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "--pyargs",
        "venuecheck.properties",
        "--venue-seed=1",
        "-v",
        *words,
    ]
    return subprocess.run([*command, f"--venue-suite={suite}"], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("workers", ["0", "2"])
def test_a_fixture_starts_the_users_engine_and_each_property_is_a_test(tmp_path, workers):
    (tmp_path / "conftest.py").write_text(OWN_ENGINE)

    done = run_suite(tmp_path, "-n", workers)

    lines = done.stdout.splitlines()
    assert done.returncode == 1, done.stdout
    assert [line for line in lines if "PASSED" in line and "[acme.reject-has-text]" in line]
    assert "Replay: venuecheck replay --venue tcp://127.0.0.1:" in done.stdout
    assert [line.partition("[")[2].partition("]")[0] for line in lines if line.startswith("FAILED")] == [
        "messages.group-count"
    ]


def test_a_venue_that_cannot_be_checked_stops_the_run_once(tmp_path):
    done = run_suite(tmp_path, "--venue", "reference:nothing")

    assert done.returncode == 2
    assert "There is no reference venue 'nothing'" in done.stdout
    assert done.stdout.count("test_property[") < 5


def test_a_hidden_rule_is_incomplete_if_the_test_of_its_finding_is_not_selected(tmp_path):
    selected = ("-k", "early-message-waits or heartbeat-accepted", "--venue-examples=100")

    done = run_suite(tmp_path, "--venue-fault=gap-ignored", *selected, suite="session")

    assert (done.returncode, "1 passed, 1 skipped" in done.stdout) == (2, True), done.stdout


@pytest.mark.parametrize("workers", ["0", "1"])
def test_a_suite_that_checks_nothing_is_incomplete(tmp_path, workers):
    done = run_suite(tmp_path, "--venue=reference:session", "-n", workers, suite="matching")

    assert done.returncode == 2
    assert "The matching suite checked nothing. It needs a book of its own" in done.stdout


def test_a_baseline_is_written_and_then_accepts_only_its_faults(tmp_path):
    words = ("--baseline", "known.json", "--venue-examples=40", "--venue-fault=cancel-forgets-fills")

    written = run_suite(tmp_path, *words, "--update-baseline", "-n", "2", suite="orders")
    other = run_suite(tmp_path, *words, "--venue-fault=cum-qty-is-last-qty", suite="orders")

    assert written.returncode == 0, written.stdout
    assert "known.json is updated: 1 added" in written.stdout
    assert other.returncode == 1
    assert 'Variant: "Trade"' in other.stdout


OWN_OPTIONS = """
def pytest_addoption(parser):
    parser.addoption("--venue", default="hall")
    parser.addoption("--baseline", action="store_true")
    parser.addoption("--venue-config", dest="plan", default="rows")
"""


@pytest.mark.parametrize(
    ("folder", "words", "expected"),
    [(".", ["--venue", "tent", "--baseline"], ("tent", True)), ("deep/er", [], ("hall", False))],
)
def test_a_project_keeps_flags_of_its_own(tmp_path, folder, words, expected):
    (tmp_path / folder).mkdir(parents=True, exist_ok=True)
    (tmp_path / folder / "conftest.py").write_text(OWN_OPTIONS)
    (tmp_path / folder / "test_own.py").write_text(
        "def test_own(pytestconfig):\n"
        f"    assert (pytestconfig.getoption('--venue'), pytestconfig.option.baseline) == {expected}\n"
    )

    done = subprocess.run(
        [sys.executable, "-m", "pytest", *words], cwd=tmp_path, capture_output=True, text=True
    )

    assert done.returncode == 0, done.stdout + done.stderr
