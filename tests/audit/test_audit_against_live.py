"""Recordings of live runs on the reference, and the scenarios that their incidents become."""

import pytest

from venuecheck import catalog
from venuecheck.adapters.recordings.writing import write_capture
from venuecheck.adapters.venue import Venue
from venuecheck.config.target import Target
from venuecheck.fix.trace import Received, Sent
from venuecheck.properties.audit.reproduction.scenario import scenario_of
from venuecheck.strategies import session_steps as s
from venuecheck.strategies.machine import generate
from venuecheck.strategies.trading import steps as t


def play(name, scenarios, **target):
    """Each trace, with the rules that the live oracle says it breaks."""
    kind = next(suite for suite in catalog.suites() if suite.name == name)
    with Venue(Target(**target).settings(), sessions=kind.sessions) as venue:
        suite = kind(venue)
        suite.prepare()
        chosen = generate(suite.source(), seed=1, examples=scenarios) if type(scenarios) is int else scenarios
        traces = [suite.play(scenario, 3) for scenario in chosen]
        return [(trace, {each.property.id for each in suite.judge(trace).violations}) for trace in traces]


def recordings(trace, path):
    write_capture(trace.events, path)
    frames = (event.frame for event in trace.events if isinstance(event, Sent | Received))
    return b"".join(frame.raw + b"\n" for frame in frames), path.read_bytes()


@pytest.mark.parametrize(("suite", "count"), [("session", 80), ("messages", 15), ("orders", 15)])
def test_a_sound_venue_is_never_blamed_and_the_fast_path_changes_nothing(judge, tmp_path, suite, count):
    for trace, live in play(suite, count):
        assert live == set()
        for recording in recordings(trace, tmp_path / "capture"):
            result = judge(recording)
            assert [rule for party, rule in result.broken if party == "VENUE"] == []
            assert result.found == judge(recording, fast_path=False).found


def test_a_reset_that_was_refused_leaves_the_messages_that_may_be_resent(judge, tmp_path):
    refused = s.BadLogon(defect="stale", reset=True)
    ((trace, live),) = play("session", [(s.Order(), refused, s.Order(poss_resend="seen"), s.ResendRequest())])

    for recording in recordings(trace, tmp_path / "capture"):
        assert live == {rule for party, rule in judge(recording).broken if party == "VENUE"} == set()


NOISE = (s.TestRequest(), s.Order(), s.Heartbeat())
FAULTS = {
    "duplicate-ends-session": ("session", (*NOISE, s.Duplicate())),
    "gap-fill-counts-one": ("session", (*NOISE, s.GapFill(jump=5))),
    "numbers-lost-on-disconnect": ("session", (*NOISE, s.Disconnect())),
    "queued-order-executed-twice": ("session", (*NOISE, s.Order(skip=2), s.Recover())),
    "resend-without-poss-dup": ("session", (*NOISE, s.ResendRequest())),
    "future-time-accepted": ("session", (*NOISE, s.BadHeader(offence="future"))),
    "reset-off-by-one": ("session", (*NOISE, s.Reset(jump=3))),
    "repeated-tag-overwrites": ("session", (*NOISE, s.Invalid(defect="repeated-tag"))),
    "avg-px-is-last-px": (
        "orders",
        (t.Place(0, sell=True, ticks=-3), t.Place(1, sell=True, ticks=3), t.Place(2, ticks=3, lots=2)),
    ),
    "replace-resets-leaves-qty": (
        "orders",
        (t.Place(0, lots=4), t.Place(1, sell=True), t.Replace(0, lots=1)),
    ),
    "cancel-leaves-order-in-book": ("orders", (t.Place(0), t.Cancel(0), t.Place(1, sell=True))),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_recorded_fault_is_found_and_its_scenario_shows_it_again(judge, tmp_path, fault):
    (suite, scenario), rule = FAULTS[fault], catalog.faults()[fault].breaks
    [(trace, live)] = play(suite, [scenario], fault=fault)
    assert rule in live
    for recording in recordings(trace, tmp_path / "capture"):
        incidents = judge(recording).context.incidents.values()
        [incident] = [
            one for one in incidents if (one.terms.venue_id, one.violation.property.id) == ("VENUE", rule)
        ]
        name, retold = scenario_of(incident, None)
        assert rule in play(name, [retold], fault=fault)[0][1]
