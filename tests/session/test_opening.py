"""Opening a session: on a venue that learns of a close late, ignores ResetSeqNumFlag, or has no such flag."""

import importlib.util
import subprocess
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from itertools import product
from pathlib import Path

import pytest

from venuecheck.adapters.order_entry.trader import Trader
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.settings import Features, Limits, Settings
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.config.target import Target
from venuecheck.execution.jobs import plan
from venuecheck.fix.message import build
from venuecheck.fix.trace import Connected, Silence, StepBegan
from venuecheck.history.tracker import History
from venuecheck.models.faults import FAULTS, Fault
from venuecheck.models.session.engine import Engine
from venuecheck.properties.messages.suite import MessageSuite
from venuecheck.properties.session.suite import SessionSuite, TimerSuite
from venuecheck.strategies import session_steps as steps

BENCHMARK = Path(__file__).resolve().parents[2] / "benchmarks" / "proxy.py"
specification = importlib.util.spec_from_file_location("proxy_benchmark", BENCHMARK)
benchmark = importlib.util.module_from_spec(specification)
specification.loader.exec_module(benchmark)


@pytest.fixture
def late(reference):
    """`late(refusal, seconds)` gives the address of a reference that learns of every close so late."""
    with ExitStack() as cleanup:

        def start(refusal, seconds, **given):
            port = reference(limits=Limits(logout_seconds=9), **given)
            proxy = benchmark.Proxy(port, 1, late_share=1, late=(seconds, seconds), refusals=[refusal])
            return f"tcp://127.0.0.1:{cleanup.enter_context(closing(proxy)).port}"

        yield start


@pytest.fixture
def variant(reference, monkeypatch):
    def start(model):
        name = model.__name__
        monkeypatch.setitem(FAULTS, name, Fault(name, "", model, ""))
        return f"tcp://127.0.0.1:{reference(fault=name)}"

    return start


def broken(suite, *scenario):
    trace = suite.play(scenario, suite.settings.limits.reply_seconds)
    return [violation.property.id for violation in suite.judge(trace).violations]


@pytest.mark.parametrize(
    ("refusal", "flag"), [("close", True), ("logout", True), ("logout", False), ("silence", True)]
)
def test_a_venue_may_learn_of_each_close_late(late, tmp_path, refusal, flag):
    features = Features(reset_seq_num_flag=flag)
    limits = Limits(reply_seconds=1.5, close_seconds=3)
    settings = Settings(venue=late(refusal, 0.9), folder=tmp_path, features=features, limits=limits)

    with Venue(settings) as venue:
        suite = SessionSuite(venue)
        suite.prepare()
        found = broken(suite, steps.Disconnect(after_order=True), steps.Logon(), steps.Logon(skip=-1))

        assert (found, suite.next_expected, suite.notices) == ([], True, [])
        assert suite.default_examples() < suite.examples


def test_the_default_limit_covers_two_seconds_and_refused_attempts_stay_in_the_trace(late, tmp_path):
    features = Features(reset_seq_num_flag=False)

    with Venue(Settings(venue=late("logout", 2), folder=tmp_path, features=features)) as venue:
        suite = SessionSuite(venue)
        suite.play((), 3)
        trace = suite.play((), 3)

    kinds = [type(event) for event in trace.events]
    assert kinds[: kinds.index(StepBegan)].count(Connected) > 1
    assert suite.judge(trace).violations == []


@pytest.mark.parametrize("refusal", ["close", "logout"])
def test_a_trader_comes_back_after_a_late_close(late, tmp_path, refusal):
    features = Features(reset_seq_num_flag=False)

    settings = Settings(venue=late(refusal, 1.5), folder=tmp_path, features=features)

    with Venue(settings) as venue, venue.wire() as wire:
        trader = Trader(Peer(venue, wire, venue.sessions[0], 3), History())
        trader.open()
        trader.leave(logout=False)
        trader.come_back()

    assert not trader.away
    assert not [event for event in wire.trace.events if isinstance(event, Silence)]


@pytest.mark.parametrize("refusal", benchmark.REFUSALS)
def test_a_venue_that_holds_a_closed_connection_past_the_limit_is_stuck(late, tmp_path, refusal):
    limits = Limits(reply_seconds=1, close_seconds=0.3)
    features = Features(reset_seq_num_flag=False)

    with Venue(Settings(venue=late(refusal, 8), folder=tmp_path, features=features, limits=limits)) as venue:
        suite = SessionSuite(venue)

        assert broken(suite, steps.Logon()) == ["session.logon-answered"]
        with pytest.raises(VenueDown):
            suite.play((), 1)


def test_the_reference_passes_behind_the_proxy():
    options = ["--seeds=1", "--examples=4", "--suite=session,orders", "--late-share=0.02"]

    done = subprocess.run([sys.executable, BENCHMARK, *options], capture_output=True, text=True)

    assert (done.returncode, "seed 1: 0 findings" in done.stdout) == (0, True), done.stdout + done.stderr


class IgnoresFlag(Engine):
    def on_arrival(self, message):
        super().on_arrival(build(message[8], [field for field in message.fields[2:-1] if field[0] != 141]))


class IgnoresFlagInSilence(IgnoresFlag):
    def refuse_logon(self, text):
        self.close()


class OnlyEchoesFlag(IgnoresFlag):
    asked = False

    def on_arrival(self, message):
        self.asked = message.flag(141)
        super().on_arrival(message)

    def send_logon(self, *, reset, next_expected):
        super().send_logon(reset=self.asked, next_expected=next_expected)


def outcome_of(suite, settings):
    (job,) = plan(settings, [suite], seed=1, examples=10)
    return job.run()


@pytest.mark.parametrize("model", [IgnoresFlag, IgnoresFlagInSilence])
def test_a_venue_that_ignores_the_reset_flag_gets_a_note_in_every_suite(variant, tmp_path, model):
    settings = Settings(
        venue=variant(model), folder=tmp_path, corpus=tmp_path, limits=Limits(close_seconds=0.3)
    )

    session, messages = (outcome_of(suite, settings) for suite in (SessionSuite, MessageSuite))

    assert "features.reset_seq_num_flag" in session.skipped["session.logon-resets-numbers"]
    for outcome in session, messages:
        assert [
            (found.summary, found.scenario) for found in outcome.findings if found.property.level == "must"
        ] == []
        assert (outcome.errors, outcome.stats["scenarios"] >= 10) == ([], True)
        assert ["features.reset_seq_num_flag = false" in notice for notice in outcome.notices] == [True]


@pytest.mark.parametrize("model", [OnlyEchoesFlag, FAULTS["reset-flag-not-echoed"].model])
def test_half_a_reset_breaks_the_rule(variant, tmp_path, model):
    limits = Limits(reply_seconds=1, close_seconds=0.3)

    with Venue(Settings(venue=variant(model), folder=tmp_path, limits=limits)) as venue:
        suite = SessionSuite(venue)
        suite.prepare()

        assert set(broken(suite, steps.Logon(reset=True))) == {"session.logon-resets-numbers"}
        assert set(broken(suite)) <= {"session.logon-resets-numbers"}
        assert ("session.logon-resets-numbers" in suite.skipped, venue.notices) == (False, [])


class NoEcho(Engine):
    def send(self, kind, body=()):
        if kind != "0":
            super().send(kind, body)


@pytest.mark.parametrize(
    ("way", "fault"),
    [
        *product(("flag off", "FIX.4.0"), ["own-heartbeat-interval"]),
        *product(("flag off", "FIX.4.0", "initiator"), ("no-echo", "logout-unanswered")),
    ],
)
def test_the_opening_and_the_closing_are_judged_without_a_reset(monkeypatch, way, fault):
    no_echo = Fault("no-echo", "session.test-request-answered", NoEcho, "reference:session")
    monkeypatch.setitem(FAULTS, "no-echo", no_echo)
    venue = "reference:initiator" if way == "initiator" else "reference:session"
    settings = Target(venue=venue, fault=fault, begin_string=way if way == "FIX.4.0" else None).settings()
    features = replace(settings.features, reset_seq_num_flag=way != "flag off")
    limits = replace(settings.limits, reply_seconds=1.5)

    with Venue(replace(settings, features=features, limits=limits)) as opened:
        assert broken(SessionSuite(opened)) == [FAULTS[fault].breaks]


class DropsAtZero(Engine):
    def on_arrival(self, message):
        if message.type == "1" and not self.heartbeat:
            self.on_peer_lost()
        else:
            super().on_arrival(message)


def test_a_session_that_ends_for_no_reason_breaks_a_must_rule_with_heartbeats_off_too(variant):
    with Venue(Settings(venue=variant(DropsAtZero))) as venue:
        suite = TimerSuite(venue)
        (violation,) = suite.judge(suite.play((steps.Logon(heartbeat="zero"),), 3)).violations

    assert (violation.property.id, violation.property.level) == ("session.valid-traffic-accepted", "must")


def test_a_conditionally_required_field_is_demanded_unasked(serve):
    venue = serve("--venue", "reference:session", "--fault", "limit-without-price")

    with Venue(Settings(venue=venue)) as opened:
        suite = SessionSuite(opened)
        suite.prepare()

        assert broken(suite, steps.Invalid(defect="no-price")) == ["session.conditional-field-rejected"]
