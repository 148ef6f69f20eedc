"""Each deep fault has a witness of six or more steps, none of which can be left out."""

from collections import Counter
from contextlib import contextmanager

import pytest

from venuecheck import catalog
from venuecheck.adapters.venue import Venue
from venuecheck.config.target import Target
from venuecheck.models.session.faults.deep import ALL_DEEP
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


def test_there_are_ten_and_each_breaks_another_property():
    deep = {name: fault for name, fault in catalog.faults().items() if fault.deep and name != ALL_DEEP}

    assert deep.keys() == WITNESSES.keys()
    assert len({fault.breaks for fault in deep.values()}) == 10


@pytest.mark.parametrize("name", WITNESSES)
def test_a_deep_fault_needs_every_step_of_its_witness(name):
    witness = WITNESSES[name]
    assert len(witness) >= 6 and len({step.kind for step in witness}) >= 3

    with venue_with(name) as breaks:
        assert breaks(witness, catalog.faults()[name].breaks)
        assert [index for index in range(len(witness)) if not breaks(without(witness, {index}))] == []


def test_the_witnesses_break_nothing_without_the_faults():
    with venue_with(None) as breaks:
        assert [name for name, witness in WITNESSES.items() if not breaks(witness)] == []


def test_one_venue_can_have_them_all():
    with venue_with(ALL_DEEP) as breaks:
        missed = [
            name for name, steps in WITNESSES.items() if not breaks(steps, catalog.faults()[name].breaks)
        ]

    assert missed == []
