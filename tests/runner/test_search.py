"""The search, on a made-up suite whose faults are known exactly."""

import itertools
from collections import Counter
from dataclasses import replace

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.config.target import Target
from venuecheck.fix.trace import Note, StepBegan, Trace
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.properties.suite import Suite
from venuecheck.results.outcome import Outcome
from venuecheck.search.search import Search
from venuecheck.strategies.session_steps import BadLogon, Garbage, Logon, Recover, Unsupported

A, B, C, D = Garbage(), Logon(), Recover(), Unsupported()
FIRST, SECOND = (Property(name, "must", "", "") for name in ("a.first", "a.second"))


def findings(fails, scenarios, *, timed=False):
    """`fails(steps so far, patience)` gives the rule that the last of them breaks, if any."""

    class MadeUp(Suite):
        name, sessions, properties = "made-up", 0, ()
        source = None

        def play(self, scenario, patience):
            events = []
            for index in range(len(scenario)):
                events += [StepBegan(0, index), Note(0, "", fails(scenario[: index + 1], patience))]
                if events[-1].data:
                    break
            return Trace(events)

        def judge(self, trace):
            rule, at = trace.events and trace.events[-1].data, len(trace.events) - 1
            return Verdict(Counter(), [Violation(rule, "", at, derails=True, timed=timed)] if rule else [])

    outcome = Outcome()
    search = Search(MadeUp(Venue(Settings())), outcome, lambda finding: None)
    for scenario in scenarios:
        search.explore(scenario)
    return [(found.property, found.scenario, found.intermittent) for found in outcome.findings]


def test_a_fault_does_not_hide_the_one_behind_it():
    def fails(steps, patience):
        return FIRST if steps[-1] == A else SECOND if steps[-1] == C and B in steps else None

    assert findings(fails, [(D, B, A, D, A, C, D)]) == [(FIRST, (A,), False), (SECOND, (B, C), False)]


def test_a_fault_that_shows_half_the_time_is_shrunk_and_marked():
    coin = itertools.cycle([FIRST, None])

    def fails(steps, patience):
        return next(coin) if steps[-1] == A else None

    assert findings(fails, [(B, C, A, D)]) == [(FIRST, (A,), True)]


def test_a_reply_that_is_only_slow_is_no_finding():
    def fails(steps, patience):
        return FIRST if steps[-1] == A and patience < 0.5 else SECOND if steps[-1] == B else None

    assert findings(fails, [(A, B)] * 2, timed=True) == [(SECOND, (B,), False)]


def test_a_death_that_shows_late_is_not_blamed_on_the_next_candidate():
    class Lingering(Suite):
        """It takes one more session after A, unless that is the first time."""

        name, sessions, source, sessions_left, plays = "made-up", 0, None, None, 0
        properties = ()

        def play(self, scenario, patience):
            self.plays += 1
            if self.sessions_left == 0:
                raise VenueDown("Refused")
            if self.sessions_left:
                self.sessions_left -= 1
            elif A in scenario:
                self.sessions_left = int(self.plays > 1)
            self.venue.last_trace = Trace([StepBegan(0, index) for index in range(len(scenario) + 1)])
            return self.venue.last_trace

        def judge(self, trace):
            return Verdict()

    def restart():
        suite.sessions_left = None
        return True

    suite, outcome = Lingering(Venue(Settings())), Outcome()
    suite.venue.restart = restart
    search = Search(suite, outcome, lambda finding: None)
    search.explore((B, A))
    search.check_alive()

    assert [(A in found.scenario, found.intermittent) for found in outcome.findings] == [(True, True)]


def test_steps_that_show_a_second_fault_are_not_avoided_for_the_first():
    settings = Target(fault="logon-refused-in-silence,reset-before-logon-is-checked").settings()
    outcome = Outcome()
    with Venue(replace(settings, limits=replace(settings.limits, reply_seconds=0.5))) as venue:
        search = Search(SessionSuite(venue), outcome, lambda finding: None)
        search.prepare()
        search.explore((BadLogon(defect="stale", reset=True),))

    assert {found.property.id for found in outcome.findings} == {
        "session.logon-refusal-explained",
        "session.refused-logon-resets-nothing",
    }
