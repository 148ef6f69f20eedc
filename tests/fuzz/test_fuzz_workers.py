"""Workers and their campaign, in this process."""

import sys
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue

import pytest

from venuecheck import catalog
from venuecheck.adapters.settings import Limits, Session, Settings
from venuecheck.config.target import Target
from venuecheck.corpus.files import SHIPPED, Case, load_case, save_case
from venuecheck.fix.trace import Trace
from venuecheck.fuzzing import allocation
from venuecheck.fuzzing.branches import Branches
from venuecheck.fuzzing.campaign import Campaign
from venuecheck.fuzzing.display import Display
from venuecheck.fuzzing.seeds import seeds_from
from venuecheck.fuzzing.state_file import StateFile
from venuecheck.fuzzing.updates import Assignment, Found, Kept, Status, Stop
from venuecheck.fuzzing.worker import FuzzWorker
from venuecheck.properties.health import STAYS_UP
from venuecheck.results.outcome import Finding, Outcome
from venuecheck.strategies import session_steps as s

VENUES = ("reference", "reference:dark-pool", "reference:spec")
SESSION = next(suite for suite in catalog.suites() if suite.name == "session")
LOG = Path(__file__).parents[2] / "examples" / "recordings" / "night.log"


def assignment(settings, *suites, cases=(), seeds=None):
    return Assignment(settings=settings, suites=suites, seed=1, seconds=300, cases=cases, seeds=seeds or {})


def work(given, enough):
    """The updates of a worker, which is stopped when one of them is enough."""
    told, inbox = [], SimpleQueue()

    def tell(update):
        told.append(update)
        if enough(update):
            inbox.put(Stop())

    FuzzWorker(given, tell, inbox).run()
    return told


def is_kept(update):
    return isinstance(update, Kept)


def errors_in(status):
    return [error for suite in status.suites.values() for error in suite.outcome.errors]


@pytest.mark.parametrize("suite", catalog.suites_in([]), ids=lambda suite: suite.name)
def test_every_suite_is_fuzzed(suite):
    each = (Target(venue=venue).settings() for venue in VENUES)
    settings = next(one for one in each if not suite.skip_reason(one))

    def exercised(update):
        return isinstance(update, Status) and update.suites[suite.name].outcome.exercised

    *told, last = work(assignment(settings, suite.name), exercised if suite.waits else is_kept)

    assert last.final and exercised(last) and not errors_in(last)
    assert suite.waits or {update.suite for update in told if is_kept(update)} == {suite.name}


def test_a_seed_is_played_and_one_that_cannot_be_read_is_passed_over(monkeypatch):
    seed, played = (s.Heartbeat(skip=1), s.Reject(), s.Order(), s.Reject()) * 5, set()
    play = SESSION.play
    monkeypatch.setattr(
        SESSION, "play", lambda self, steps, wait: played.add(steps) or play(self, steps, wait)
    )
    seeds = {"session": ['{"steps": [{"step": "from-the-future"}]}', seed]}

    def both(update):
        notices = update.suites["session"].outcome.notices if isinstance(update, Status) else []
        return seed in played and "no kind of step 'from-the-future'" in "".join(notices)

    last = work(assignment(Target().settings(), "session", seeds=seeds), both)[-1]

    assert both(last) and not errors_in(last)


def test_seeds_come_from_our_cases_from_others_and_from_logs(tmp_path):
    case = Case("session", "", (s.Reject(),) * 7)
    save_case(case, tmp_path)
    (tmp_path / "broken.json").write_text("{")
    outcome, settings = Outcome(), Target().settings()

    plain = seeds_from([], settings, Outcome())["session"]
    seeds = seeds_from([tmp_path, LOG], settings, outcome)["session"]

    assert load_case(SHIPPED / "second-gap.json").scenario in plain
    assert case.scenario in seeds and len(seeds) > len(plain) + 1
    assert not any(name in repr(seeds) for name in ("BUYSIDE", "EXCH", "ACC-771"))
    assert ["broken.json" in problem for problem in outcome.damaged] == [True]


def test_the_corpus_is_replayed_before_any_suite_is_fuzzed():
    settings = Target(fault="resend-without-poss-dup").settings()
    case = Case("messages", "", (s.Order(), s.ResendRequest()))
    given = assignment(settings, "session", "messages", cases=(case,))

    told = work(given, lambda update: isinstance(update, Found))

    first = next(update for update in told if isinstance(update, Found))
    assert (first.replayed, first.finding.scenario) == (True, case.scenario)


def test_a_fault_of_ours_in_one_suite_is_reported_and_the_others_go_on(monkeypatch):
    monkeypatch.setattr(SESSION, "source", lambda self: 1 / 0)

    told = work(assignment(Target().settings(), "session", "session-model"), is_kept)

    assert ["ZeroDivisionError" in error for error in errors_in(told[-1])] == [True]
    assert {update.suite for update in told if is_kept(update)} == {"session-model"}


def test_the_branches_of_a_python_engine_count_as_behaviours(tmp_path, monkeypatch, tiny_engine):
    (tmp_path / "traced_engine.py").write_text(tiny_engine)
    monkeypatch.syspath_prepend(tmp_path)
    taken, original, tracer = set(), Branches.taken, sys.gettrace()
    monkeypatch.setattr(Branches, "taken", lambda self: taken.update(original(self)) or original(self))
    trading = next(n for n, line in enumerate(tiny_engine.split("\n"), 1) if "trades.append" in line)

    def traded(_update):
        return any(branch[:2] == ("traced_engine", trading) for branch in taken)

    work(assignment(Target(venue="python:traced_engine:Engine").settings(), "matching"), traded)

    assert traded(None) and sys.gettrace() is tracer
    assert not any(module.startswith("venuecheck") for module, *_ in taken)


def test_workers_on_one_venue_divide_its_sessions_its_budget_and_the_seeds():
    sessions = tuple(Session(sender_comp_id=name) for name in "ABCD")
    settings = Settings(venue="tcp://127.0.0.1:1", sessions=sessions, limits=Limits(messages_per_second=100))
    whole = assignment(settings, "session", seeds={"session": list("uvwxy")})

    each = allocation.assignments(whole, ["popen", "popen", "ssh=lab7"])

    assert len({one.seed for one in each}) == 3
    assert sorted(session.sender_comp_id for one in each for session in one.settings.sessions) == list("ABCD")
    assert sorted(seed for one in each for seed in one.seeds["session"]) == list("uvwxy")
    assert {one.settings.limits.messages_per_second for one in each} == {50}  # for each machine


def found(steps, **more):
    finding = Finding(property=STAYS_UP, summary="", trace=Trace([]), at=0, suite="session")
    return Found(replace(finding, scenario=(s.Order(),) * steps, **more), replayed=False)


def campaign_with(corpus, tmp_path):
    campaign, heard = Campaign(Settings(corpus=corpus), (), StateFile(tmp_path / "state"), Display(1)), []
    campaign.join("one", heard.append)
    return campaign, heard


def test_one_fault_is_one_finding_with_its_best_case(tmp_path, capsys):
    campaign, heard = campaign_with(tmp_path / "\x1b[2J[red]", tmp_path)

    for number, update in enumerate([found(1, intermittent=True), found(3), found(2), found(2), found(4)]):
        campaign.receive(f"worker {number}", update)

    (finding,) = campaign.outcome.findings
    assert (len(load_case(finding.case).scenario), finding.new, len(heard)) == (2, True, 3)
    (line,) = capsys.readouterr().err.splitlines()
    assert "new finding" in line and "[red]" in line and "\x1b" not in line


def test_a_case_that_cannot_be_saved_stops_the_campaign_and_keeps_its_finding(tmp_path):
    (tmp_path / "file").touch()
    campaign, heard = campaign_with(tmp_path / "file" / "corpus", tmp_path)

    campaign.receive("one", found(1))

    assert (heard, len(campaign.outcome.findings)) == ([Stop()], 1)
    assert "Cannot save a case" in campaign.outcome.errors[0]
