"""The steps that only `fuzz` makes: each can show a fault, and none blames a sound venue."""

from contextlib import contextmanager
from random import Random

from venuecheck.adapters.venue import Venue
from venuecheck.config.target import Target
from venuecheck.fix.message import Garbled
from venuecheck.fix.trace import Sent
from venuecheck.models.session.engine import Engine
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.results.outcome import Outcome
from venuecheck.search.search import Search
from venuecheck.strategies.session_steps import Heartbeat, Logon, Order, ResendRequest
from venuecheck.strategies.stress_steps import Burst, Leap, Mangle, stress_step


@contextmanager
def searching():
    outcome = Outcome()
    with Venue(Target(venue="reference:session").settings(), sessions=1) as venue:
        search = Search(SessionSuite(venue), outcome, lambda finding: None)
        search.prepare()
        yield search, outcome.findings


def test_a_burst_shrinks_to_the_size_at_which_a_queue_overflows(monkeypatch):
    hold = Engine.hold

    def hold_a_few(engine, message, number):
        if len(engine.early) < 40:
            hold(engine, message, number)
        else:
            engine.log_out("The queue is full")

    monkeypatch.setattr(Engine, "hold", hold_a_few)
    with searching() as (search, findings):
        search.explore((Order(), Burst(count=300, of="orders", early=True), Heartbeat()))

    assert {finding.scenario for finding in findings} == {(Burst(count=41, early=True),)}


def test_a_leap_shows_a_number_that_is_kept_in_too_few_bits(monkeypatch):
    reset = Engine.on_reset

    def narrow(engine, message):
        reset(engine, message)
        engine.next_in %= 1 << 24

    monkeypatch.setattr(Engine, "on_reset", narrow)
    with searching() as (search, findings):
        search.explore((Order(), Leap(short=20), Order()))

    assert [finding.scenario for finding in findings] == [(Leap(),)]


def test_a_mangled_frame_that_leaves_a_venue_deaf_is_a_finding(monkeypatch):
    arrive, admits = Engine.on_arrival, Engine.admits_second_connection

    def choke(engine, message):
        engine.choked = getattr(engine, "choked", False) or b"%n" in message.raw
        arrive(engine, message)

    monkeypatch.setattr(Engine, "on_arrival", choke)
    monkeypatch.setattr(
        Engine, "admits_second_connection", lambda engine: admits(engine) and not vars(engine).get("choked")
    )
    with searching() as (search, findings):
        search.explore((Mangle(field=7, put="%n%s"), Order()))
        search.check_alive()

    assert [finding.property.id for finding in findings] == ["venue.stays-up"]
    assert Mangle(field=7, put="%n%s") in findings[0].scenario


def test_a_mangle_changes_one_field_and_keeps_the_frame_sealed():
    with searching() as (search, _):
        run = search.explore((Mangle(field=2, cut=9, put="ZZ"), Heartbeat()))

    last = [event.frame for event in run.trace.events if isinstance(event, Sent)][-1]
    assert isinstance(last, Garbled) and b"\x0135=ZZ\x01" in last.raw
    assert last.raw.endswith(b"\x0110=%03d\x01" % (sum(last.raw[:-7]) % 256))


def test_the_reference_takes_every_sort_of_stress():
    rng = Random(1)
    steps = [step for step in (stress_step(rng) for _ in range(80)) if getattr(step, "count", 0) <= 300]
    assert {step.kind for step in steps} == {"burst", "leap", "mangle"}

    with searching() as (search, findings):
        for step in steps:
            search.explore((Order(), step, rng.choice([Order(), Logon(), ResendRequest(back=2)])))
        search.check_alive()

    assert findings == []
