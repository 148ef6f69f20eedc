"""A corpus that many people and processes write to."""

import errno
import multiprocessing
import os
import shutil
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from venuecheck import catalog
from venuecheck.adapters.settings import Session
from venuecheck.adapters.venue import Venue
from venuecheck.cases.storage import load_corpus
from venuecheck.config.target import Target
from venuecheck.corpus import drafts
from venuecheck.corpus.files import (
    MAX_STEPS,
    Case,
    load_case,
    save_case,
    scenario_from_json,
    scenario_to_json,
)
from venuecheck.execution.jobs import Job, plan
from venuecheck.fix.errors import CheckError
from venuecheck.fix.trace import Trace
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.results.outcome import Finding, Outcome
from venuecheck.strategies import session_steps as steps
from venuecheck.strategies.machine import generate

GAP = "session.gap-requests-resend"
CASES = [Case("session", GAP, (steps.Order(skip=skip),)) for skip in range(20)]
FORK = multiprocessing.get_context("fork")


def contents(folder):
    cases, problems = load_corpus(folder)
    assert problems == []
    return sorted((replace(case, path=None) for case in cases), key=CASES.index)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_branches_that_save_overlapping_cases_merge_without_a_conflict(tmp_path):
    def git(*words):
        settings = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"]
        outside = {name: value for name, value in os.environ.items() if not name.startswith("GIT_")}
        subprocess.run(["git", *settings, *words], cwd=tmp_path, env=outside, check=True, capture_output=True)

    git("init", "--initial-branch=base")
    git("commit", "--allow-empty", "-m", "base")
    for branch, cases in ("one", CASES[:6]), ("two", CASES[9:2:-1]):
        git("checkout", "-b", branch, "base")
        for case in (*cases, replace(CASES[10], note=f"Seen on {branch}.")):
            save_case(case, tmp_path / "corpus")
        git("add", ".")
        git("commit", "-m", branch)

    git("merge", "--no-edit", "one")

    cases, problems = load_corpus(tmp_path / "corpus")
    assert sorted(case.scenario[0].skip for case in cases) == [*range(11), 10]
    assert ({case.note for case in cases}, problems) == ({"", "Seen on one.", "Seen on two."}, [])


def save_all(folder):
    def save(case):
        drafts.sweep(folder)  # as a run does that starts meanwhile
        return save_case(case, folder)[1]

    with ThreadPoolExecutor(3) as threads:
        return sum(threads.map(save, [case for case in CASES for _ in range(3)]))


def test_of_many_threads_and_processes_one_writes_each_case(tmp_path):
    with FORK.Pool(3) as pool:
        new = pool.map(save_all, [tmp_path] * 3)

    assert (sum(new), contents(tmp_path), len(list(tmp_path.iterdir()))) == (20, CASES, 20)


@pytest.mark.parametrize(("during", "saved"), [("fsync", []), ("link", []), ("unlink", CASES[:1])])
def test_a_killed_writer_leaves_no_damaged_case_and_the_next_run_sweeps_up(tmp_path, during, saved):
    def die_while_saving():
        setattr(os, during, lambda *_, **__: os.kill(os.getpid(), signal.SIGKILL))
        save_case(CASES[0], tmp_path)

    writer = FORK.Process(target=die_while_saving)
    writer.start()
    writer.join()

    assert (writer.exitcode, contents(tmp_path)) == (-signal.SIGKILL, saved)
    assert len(list(tmp_path.iterdir())) == len(saved) + 1
    plan(Target(corpus=tmp_path).settings(), [SessionSuite], seed=1)
    assert len(list(tmp_path.iterdir())) == len(saved)


def failing(number):
    def fail(*_):
        raise OSError(number, os.strerror(number))

    return fail


def test_a_full_disk_is_named_and_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing(errno.ENOSPC))

    with pytest.raises(CheckError, match=r"No space left on device\. Make room") as caught:
        save_case(CASES[0], tmp_path)

    assert (caught.value.__cause__.errno, list(tmp_path.iterdir())) == (errno.ENOSPC, [])


def test_a_file_system_without_hard_links_will_do(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "link", failing(errno.EPERM))

    path, is_new = save_case(CASES[0], tmp_path)

    assert (is_new, list(tmp_path.iterdir()), contents(tmp_path)) == (True, [path], CASES[:1])


def test_a_damaged_file_under_a_cases_name_stays_and_does_not_keep_the_case_out(tmp_path):
    damaged, _ = save_case(CASES[0], tmp_path)
    damaged.write_text("{")

    path, is_new = save_case(CASES[0], tmp_path)

    assert (is_new, load_case(path).scenario, damaged.read_text()) == (True, CASES[0].scenario, "{")
    assert save_case(CASES[0], tmp_path) == (path, False)


def test_a_case_to_which_a_note_was_added_is_not_saved_again(tmp_path):
    path, _ = save_case(CASES[0], tmp_path)
    path.write_text(path.read_text().replace('"steps"', '"note": "Mine.", "steps"'))

    assert (save_case(CASES[0], tmp_path), load_case(path).note) == ((path, False), "Mine.")


@pytest.mark.parametrize("name", ["../../out", "/etc/x", ".hidden", "", "a" * 500, "a\x00\x1b\ud800"])
def test_no_property_leads_out_of_the_corpus(tmp_path, name):
    case = replace(CASES[0], property=name, note="Été \ud800")

    path, _ = save_case(case, tmp_path)

    assert load_corpus(tmp_path) == ([replace(case, path=path)], [])
    assert "Été" in path.read_text(encoding="utf-8")


def test_a_case_too_long_to_be_read_is_not_written(tmp_path):
    with pytest.raises(CheckError, match="5,001 steps"):
        save_case(Case("session", GAP, (steps.Order(),) * (MAX_STEPS + 1)), tmp_path)

    assert list(tmp_path.iterdir()) == []


def test_a_run_that_finds_a_shorter_case_removes_none(tmp_path):
    """Another run may have found the longer one too, and reported its path."""
    job, outcome = Job(suite=SessionSuite, settings=Target(corpus=tmp_path).settings()), Outcome()
    rule, paths = catalog.properties()[GAP], []

    for scenario in (CASES[1].scenario * 2, CASES[1].scenario):
        outcome.findings[:] = [Finding(property=rule, summary="", trace=Trace(), at=0, scenario=scenario)]
        job._save(outcome.findings[0], outcome)
        paths.append(outcome.findings[0].case)

    assert [len(load_case(path).scenario) for path in paths] == [2, 1]


def test_a_pipe_in_the_corpus_is_reported_and_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "pipe.json")
    save_case(CASES[0], tmp_path)

    cases, (problem,) = load_corpus(tmp_path)

    assert (len(cases), "pipe.json: this is no ordinary file" in problem) == (1, True)


def venue_for(suite):
    for venue in ("reference", "reference:futures", "reference:dark-pool", "reference:spec"):
        if suite.skip_reason(Target(venue=venue).settings()) is None:
            return venue
    return "reference"


@pytest.mark.parametrize("suite", catalog.suites_in(()), ids=lambda suite: suite.name)
def test_the_steps_of_a_suite_hold_nothing_of_a_venues_identity(suite):
    """They are the same whoever logs on to whom, and with whatever secrets."""

    def stored(name):
        fields = {
            "header_fields": {50: f"{name}-DESK", 115: f"{name}-FIRM"},
            "logon_fields": {95: "9", 96: f"{name}-KEY"},
        }
        ids = {"target_comp_id": f"{name}-VENUE", "username": f"{name}-USER", "password": f"{name}-WORD"}
        sessions = tuple(Session(sender_comp_id=f"{name}-{n}", **ids, **fields) for n in range(4))
        settings = replace(Target(venue=venue_for(suite)).settings(), sessions=sessions)
        with Venue(settings, sessions=suite.sessions) as venue:
            made = suite(venue)
            if not suite.waits:  # that takes seconds, and their scenarios are a fixed list
                made.prepare()
            scenarios = generate(made.source(), seed=1, examples=12)
        assert [scenario_from_json(scenario_to_json(one)) for one in scenarios] == scenarios
        return repr([scenario_to_json(scenario) for scenario in scenarios])

    one, other = stored("QQONE"), stored("QQTWO")

    assert one == other
    assert "'step'" in one
