"""Each case is a test, and a project that has none notices nothing."""

import re
import subprocess
import sys

import pytest

from venuecheck.corpus.files import Case, save_case
from venuecheck.strategies import session_steps as s

FAILING = Case("session", "session.resend-marked", (s.Order(), s.ResendRequest()))
FIXED = Case("session", "session.gap-requests-resend", (s.Heartbeat(skip=1),))
UNJUDGED = Case("ranking", "ranking.transitive", ())
OUTCOMES = {"failing": "FAILED", "fixed": "PASSED", "unjudged": "SKIPPED", "cut": "FAILED"}

OWN_VENUE = """
import pytest

@pytest.fixture(scope="session")
def venuecheck_venue():
    return "reference:dark-pool"
"""
STAYS_LIGHT = """
import sys

def test_light():
    assert not {"venuecheck.pytest_plugin.cases", "venuecheck.catalog"} & set(sys.modules)
"""


@pytest.fixture
def project(tmp_path):
    for folder in (tmp_path / "venuecheck-corpus", tmp_path / "data"):
        for name, case in {"failing": FAILING, "fixed": FIXED, "unjudged": UNJUDGED}.items():
            save_case(case, folder)[0].rename(folder / f"{name}.json")
        (folder / "cut.json").write_text('{"format": 1, "suite": "session", "property": "ses')
    (tmp_path / "data/theirs.json").write_text('{"format": 1, "steps": []}')
    (tmp_path / "data/binary.json").write_bytes(b"\xff\x00\x01")
    return tmp_path


def run(folder, *words):
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-v", *words], cwd=folder, capture_output=True, text=True
    )
    lines = done.stdout.partition("= FAILURES =")[0].splitlines()
    found = ((re.search(r"(\w+)\.json", line), re.search("PASSED|FAILED|SKIPPED", line)) for line in lines)
    return done, {name[1]: outcome[0] for name, outcome in found if name and outcome}


def test_a_folder_of_cases_runs_on_workers_and_other_json_is_left_alone(project):
    done, outcomes = run(project, "data", "--venue-fault=resend-without-poss-dup", "-n", "2")

    assert (done.returncode, outcomes) == (1, OUTCOMES), done.stdout
    assert "Replay: venuecheck replay --fault resend-without-poss-dup data/failing.json" in done.stdout
    assert "data/cut.json, line 1: the case is not valid JSON" in done.stdout


def test_a_corpus_that_is_named_needs_no_option_and_uses_the_fixture(project):
    (project / "conftest.py").write_text(OWN_VENUE)

    done, outcomes = run(project, "venuecheck-corpus")

    assert outcomes == OUTCOMES | {"failing": "PASSED", "unjudged": "PASSED"}, done.stdout


def test_the_conformance_suite_has_a_test_for_each_case_of_the_chosen_suites(project):
    options = ("--venue-fault=resend-without-poss-dup", "--venue-suite=session", "-k", "test_case")

    done, outcomes = run(project, "--pyargs", "venuecheck.properties", *options)

    assert outcomes == {name: OUTCOMES[name] for name in ("failing", "fixed", "cut")}, done.stdout


@pytest.mark.parametrize("paths", [["."], ["test_mine.py", "data"]])
def test_a_run_that_names_no_venue_and_no_corpus_collects_and_imports_nothing(project, paths):
    (project / "test_mine.py").write_text(STAYS_LIGHT)

    done, outcomes = run(project, *paths)

    assert (done.returncode, outcomes, " 1 passed" in done.stdout) == (0, {}, True), done.stdout
