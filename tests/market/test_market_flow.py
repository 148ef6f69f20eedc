"""The traders' orders, over FIX."""

from decimal import Decimal
from random import Random

import pytest

from venuecheck.adapters.venue import Venue
from venuecheck.execution.jobs import Job
from venuecheck.fix.trace import StepBegan
from venuecheck.models.market.events import Traded
from venuecheck.models.market.exchange import Rules
from venuecheck.properties.market.suite import SUITES, FlowSuite
from venuecheck.strategies.market.flow import flow_of
from venuecheck.strategies.market.layout import layout_of
from venuecheck.strategies.market.markets import lively_market

XYZ = '[[trading.instruments]]\nsymbol = "XYZ"\nprice = "50.00"\nlot = 100\n'
SESSIONS = '[[sessions]]\nsender_comp_id = "CLIENT"\n[[sessions]]\nsender_comp_id = "CLIENT2"\n'


@pytest.mark.parametrize(
    ("market_rest", "market_orders"), [("cancel", True), ("rest", True), ("cancel", False)]
)
def test_a_flow_makes_on_a_venue_the_trades_that_it_made_in_the_market(
    configured, market_rest, market_orders
):
    rng, compared = Random(1), 0
    with Venue(configured(f'[trading]\nmarket_rest = "{market_rest}"\n{XYZ}'), sessions=2) as venue:
        suite = FlowSuite(venue)
        for _ in range(5):
            happened = suite.simulator.run(layout_of(lively_market(rng)), Rules(6, 1, reach=3)).events
            trace = suite.play(flow_of(happened, market_orders=market_orders), 10)
            opening = next(at for at, event in enumerate(trace.events) if isinstance(event, StepBegan))
            del trace.events[:opening]  # in which the tester may trade, to set a last price
            buys = [report for report in trace.received("8") if (report[150], report[54]) == ("F", "1")]
            filled = [(int(fill[32]) // 100, 100 * Decimal(fill[31]) - 4000) for fill in buys]
            simulated = [(event.lots, event.price) for event in happened if isinstance(event, Traded)]
            assert filled == simulated[: len(filled)]
            compared += len(filled)
    assert compared > 30


def test_a_flow_finds_a_fault_of_the_book_and_is_shrunk(configured):
    settings, only = configured("", fault="last-in-first-out"), frozenset({"matching.time-priority"})
    (finding,) = Job(suite=FlowSuite, settings=settings, seed=1, only=only).run().findings
    assert [step.kind for step in finding.scenario] == ["place"] * 3


def test_on_a_shared_venue_only_the_order_properties_apply(configured, serve):
    settings = configured(SESSIONS + XYZ, venue=serve())
    simulated, flow = (Job(suite=suite, settings=settings, examples=3).run() for suite in SUITES)

    assert "simulated on the reference book" in simulated.skipped["market.no-hot-potato"]
    assert "a book of its own" in flow.skipped["matching.time-priority"]
    assert (flow.findings, flow.errors, flow.exercised["matching.time-priority"]) == ([], [], 0)
    assert flow.exercised["orders.fill-has-price-and-quantity"] > 10


def test_a_venue_with_no_instrument_gets_no_flow(configured):
    assert "[[trading.instruments]]" in FlowSuite.skip_reason(configured('venue = "tcp://127.0.0.1:9878"'))
