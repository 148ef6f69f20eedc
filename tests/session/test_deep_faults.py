"""Each deep fault has a witness of five or more steps, none of which can be left out."""

from collections import Counter
from contextlib import contextmanager

import pytest

from venuecheck import catalog
from venuecheck.adapters.venue import Venue
from venuecheck.config.target import Target
from venuecheck.models.session.faults.deep import ALL_DEEP
from venuecheck.models.session.faults.held_out import HELD_OUT
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.search.judging import ScenarioRunner
from venuecheck.search.known_faults import without
from venuecheck.strategies import session_steps as s

ORDER, RESEND, GAP, FIRST = s.Order(), s.ResendRequest(), s.Heartbeat(skip=2), s.Recover(how="first")
WITNESSES = {
    "resend-cache-outlives-reset": (ORDER, RESEND, RESEND, s.ResetInSession(), ORDER, RESEND),
    "second-range-never-closed": (GAP, FIRST, GAP, s.Logon(), s.Recover(how="reset"), GAP),
    "reader-left-in-old-segment": (ORDER, ORDER, s.Logout(), s.ResendRequest(count=2), ORDER, RESEND),
    "queue-journal-replayed": (
        s.Order(skip=1), GAP, FIRST, s.Logon(), s.Recover(how="gap-fill"), s.Duplicate(),
    ),
    "resent-mark-outlives-reset": (
        ORDER, RESEND, s.Logout(), s.ResetInSession(), ORDER, s.Logon(next_expected=-1),
    ),
    "ordering-left-off": (GAP, RESEND, s.Logon(), RESEND, s.Recover(how="gap-fill"), s.Order(skip=1)),
    "checkpoint-never-committed": (
        GAP, FIRST, s.BadLogon(defect="stale"), s.Recover(), s.Logout(), s.BadLogon(defect="stale"),
    ),
    "garbage-shifts-order-log": (s.Reset(jump=1), ORDER, s.Garbage(), ORDER, s.Logout(), s.Duplicate()),
    "reject-buffer-not-cleared": (s.Unsupported(), s.Reject(), s.Logon(), RESEND, s.Invalid(), s.Invalid()),
    "saved-number-restored-late": (
        ORDER, s.Logon(next_expected=-1), GAP, FIRST, RESEND, s.Recover(how="reset"),
    ),
}  # fmt: skip
OF_HELD_OUT = {
    "compaction-repeats-report": (s.Order(), s.Unsupported(), s.Order(), s.Logout(), s.ResendRequest()),
    "evicted-header-keeps-stranger": (
        s.BadHeader(offence="sender-comp-id"),
        s.Order(),
        s.Unsupported(),
        s.Invalid(defect="no-price"),
        s.ResendRequest(skip=1),
    ),
    "refused-rewind-replays-orders": (
        s.Order(skip=1),
        s.Recover(),
        s.Reset(jump=-1),
        s.Disconnect(),
        s.Duplicate(),
    ),
    "resumed-recovery-keeps-interval": (
        s.Logon(heartbeat="zero"),
        s.Order(),
        s.ResendRequest(count=2),
        s.Heartbeat(skip=1),
        s.Disconnect(),
    ),
    "disputed-report-requeued": (s.Order(), s.Reject(), s.Order(), s.ResendRequest(), s.ResendRequest()),
    "dialect-guess-hides-unknown-types": (
        s.Garbage(),
        s.Unsupported(),
        s.Reject(),
        s.Logout(),
        s.Invalid(defect="unknown-type"),
    ),
    "repeated-request-counted-twice": (
        s.Order(),
        s.Heartbeat(skip=1),
        s.ResendRequest(),
        s.Recover(),
        s.Duplicate(),
        s.Heartbeat(skip=-1),
    ),
    "logout-mark-reloaded": (
        s.Heartbeat(skip=1),
        s.Heartbeat(skip=-1),
        s.BadLogon(defect="stale"),
        s.Order(),
        s.ResetInSession(),
    ),
    "spent-slot-discards-order": (
        s.Order(),
        s.Order(poss_resend="seen"),
        s.Invalid(),
        s.Duplicate(),
        s.Order(skip=1),
    ),
    "resumed-gap-bounds-gap-fills": (
        s.Heartbeat(skip=2),
        s.Recover(how="first"),
        s.Disconnect(),
        s.Recover(how="reset"),
        s.GapFill(jump=2),
    ),
}


@contextmanager
def venue_with(fault):
    """Gives a function that says whether a scenario breaks just the given properties."""
    with Venue(Target(venue="reference:session", fault=fault).settings(), sessions=1) as venue:
        suite = SessionSuite(venue)
        suite.prepare()
        player = ScenarioRunner(suite, Counter())

        def breaks(steps, *ids):
            runs = (player.play(steps, patiently=patiently) for patiently in (False, True))
            return any({one.property.id for one in run.verdict.violations} == {*ids} for run in runs)

        yield breaks


def test_each_has_a_witness():
    deep = {name for name, fault in catalog.faults().items() if fault.deep and name != ALL_DEEP}

    assert deep == {*WITNESSES, *OF_HELD_OUT} and set(HELD_OUT) == OF_HELD_OUT.keys()
    assert len({catalog.faults()[name].breaks for name in WITNESSES}) == 10


@pytest.mark.parametrize("name", WITNESSES | OF_HELD_OUT)
def test_a_deep_fault_needs_every_step_of_its_witness(name):
    witness = (WITNESSES | OF_HELD_OUT)[name]
    assert len(witness) >= (6 if name in WITNESSES else 5) and len({step.kind for step in witness}) >= 3

    with venue_with(name) as breaks:
        assert breaks(witness, catalog.faults()[name].breaks)
        assert [index for index in range(len(witness)) if not breaks(without(witness, {index}))] == []


def test_the_witnesses_break_nothing_without_the_faults():
    with venue_with(None) as breaks:
        assert [name for name, witness in (WITNESSES | OF_HELD_OUT).items() if not breaks(witness)] == []


def test_one_venue_can_have_all_of_the_first_ten():
    with venue_with(ALL_DEEP) as breaks:
        missed = [
            name for name, steps in WITNESSES.items() if not breaks(steps, catalog.faults()[name].breaks)
        ]

    assert missed == []
