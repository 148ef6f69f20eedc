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


def run_suite(folder, *words):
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
    return subprocess.run([*command, "--venue-suite=messages"], cwd=folder, capture_output=True, text=True)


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
