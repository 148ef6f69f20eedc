"""A case from someone else trades nothing outside the config."""

import itertools
from dataclasses import replace
from pathlib import Path

import pytest

from venuecheck.adapters import references
from venuecheck.adapters.dark_pool.player import excess
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.spec import spec_of
from venuecheck.cases.storage import load_cases
from venuecheck.corpus.files import SHIPPED, Case
from venuecheck.execution.jobs import Job
from venuecheck.fix.message import fields_of
from venuecheck.models.lit.exchange import Exchange
from venuecheck.properties.messages.suite import MessageSuite
from venuecheck.properties.script.suite import ScriptSuite
from venuecheck.properties.session.step_limits import StepLimits
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.properties.spec.step_limits import SpecStepLimits
from venuecheck.strategies.dark_pool.machine import DarkPoolMachine
from venuecheck.strategies.dark_pool.steps import Quote, Submit
from venuecheck.strategies.ipl.explorer import Explorer
from venuecheck.strategies.ipl.steps import SpecStep
from venuecheck.strategies.machine import generate
from venuecheck.strategies.message_steps import Send
from venuecheck.strategies.messages import MessageCycle, harmless_types
from venuecheck.strategies.script_steps import Script, ScriptLine
from venuecheck.strategies.session_steps import Heartbeat, Order
from venuecheck.strategies.stress_steps import Mangle

ELSEWHERE = Settings(venue="tcp://127.0.0.1:1")  # never connected to
PATH = Path("theirs.json")


class Watched(Exchange):
    def __init__(self, *given):
        super().__init__(*given)
        self.seen = []

    def receive(self, session, message, now):
        self.seen.append(message)
        return super().receive(session, message, now)


def send(kind, text, **more):
    return Send(kind, tuple(fields_of(text)), **more)


def order(terms, **more):
    return send("D", f"11={{id}}|60={{now}}|{terms}", **more)


def replay(served, suite, *steps):
    case = Case(suite.name, "messages.valid-accepted", steps, PATH)
    return Job(suite=suite, settings=served.described(), examples=0, cases=(case,), saves=False).run()


@pytest.mark.parametrize(
    "steps",
    [
        [order("55=OTHER|54=1|38=100|40=2|44=50|")],
        [order("55=XYZ|54=1|38=70000|40=2|44=50|")],
        [order("55=XYZ|54=2|38=100|40=2|44=1|")],
        [order("55=XYZ|54=1|38=100|40=1|")],
        [order("54=1|40=2|", header=((55, "XYZ"), (38, "70000"), (44, "50")))],
        [send("F", "11={id}|41=THEIRS|37=OTHER|55=XYZ|54=1|60={now}|38=1|")],
        [send("q", "11={id}|530=7|60={now}|")],
        [send("D\x0111=A\x0155=XYZ\x0154=1\x0160=20300101-00:00:00\x0138=70000\x0140=2\x0144=50", "")],
        [order("54=1|40=2|44=1|38=1|354=1|355=a\x0155=XYZ|")],
        [Mangle(field=9, cut=99, put="XYZ"), Order()],
        [Mangle(field=11, cut=99, put="70000"), Order()],
        [Mangle(field=13, cut=99, put="70000"), Order()],
        [Mangle(field=10, cut=99, put="2"), Order()],
        [Mangle(field=2, cut=9, put="q\x0111=A\x01530=7"), Heartbeat()],
    ],
)
def test_what_reaches_the_venue_is_made_up_or_the_sample_order(lit_venue, steps):
    served = lit_venue(Watched)
    outcome = replay(served, SessionSuite, *steps)
    assert outcome.findings or outcome.unjudged[PATH].startswith("step 1, ")
    for message in served.exchange.seen:
        assert message.type != "q" and not {"XYZ", "OTHER", "THEIRS", "70000"} & set(
            dict(message.fields).values()
        )
        assert message.get(55) != "TEST" or message[54] == "1"


def test_an_order_within_the_config_is_sent_as_it_is(lit_venue):
    served = lit_venue(Watched)
    outcome = replay(served, MessageSuite, order("55=XYZ|54=2|38=300|40=2|44=50.02|"))
    assert outcome.cases == {PATH: []} and served.open_orders() == []
    assert {(m[55], m[38], m[44]) for m in served.exchange.seen if m.type == "D"} == {("XYZ", "300", "50.02")}


def test_a_script_inside_a_case_file_is_not_played(lit_venue):
    script = Script("theirs", (ScriptLine(1, "connect", 1, ""), ScriptLine(2, "expect", 1, "8=FIX.4.4\x01")))
    assert ".def file" in replay(lit_venue(), ScriptSuite, script).unjudged[PATH]


@pytest.mark.parametrize("version", ["FIX.4.0", "FIX.4.4"])
def test_generated_and_shipped_messages_are_sent_as_they_are(version):
    settings = replace(ELSEWHERE, begin_string=version)
    dictionary = references.dictionary(settings)
    steps = [*itertools.islice(MessageCycle(dictionary, harmless_types(dictionary)).steps(1), 400)]
    if version == "FIX.4.4":
        steps += [step for case in load_cases(SHIPPED)[0] for step in case.scenario]
    assert StepLimits(settings, dictionary).misfit(tuple(steps), None, values_matter=True) is None


def test_a_pool_gets_the_generators_steps_and_no_larger_or_further_ones():
    assert not any(
        excess(step, ELSEWHERE) for steps in generate(DarkPoolMachine, seed=1, examples=60) for step in steps
    )
    assert all(excess(step, ELSEWHERE) for step in (Submit(size=50_000), Submit(away=-40), Quote(bid=30)))


def test_a_spec_step_keeps_to_what_the_file_and_the_config_speak_of():
    settings = replace(ELSEWHERE, spec=Path(references.__file__).with_name("sample.ipl"))
    spec = spec_of(settings)
    confines = SpecStepLimits(settings, spec, references.dictionary(settings))
    generated = Explorer(spec, list(spec.events.values())).scenarios(1)
    assert not any(map(confines.misfit, itertools.islice(generated, 20)))

    def obstacle(symbol, quantity):
        terms = f"Instrument.Symbol={symbol}", f"OrderQtyData.OrderQty={quantity}", "Price=1"
        usual = "ClOrdID=$id1", "Side=1", "TransactTime=$now", "OrdType=2"
        return confines.obstacle(SpecStep("NewOrderSingle", (*usual, *terms)))

    assert obstacle("A", 100) is None and obstacle("TEST", 100) is None
    assert "OTHER" in obstacle("OTHER", 100) and "700000" in obstacle("A", 700_000) and obstacle("TEST", 900)
