"""The traders' orders, over FIX."""

from decimal import Decimal
from random import Random

import pytest

from venuecheck.adapters.venue import Venue
from venuecheck.jobs import Job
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
            happened = suite.floor.run(layout_of(lively_market(rng)), Rules(6, 1, reach=3)).events
            trace = suite.play(flow_of(happened, market_orders=market_orders), 10)
            in_flow = [at for at, event in enumerate(trace.events) if trace.step_at(at) >= 0]
            trace.events[: in_flow[0]] = []
            buys = [report for report in trace.received("8") if (report[150], report[54]) == ("F", "1")]
            filled = [(int(fill[32]) // 100, 100 * Decimal(fill[31]) - 4000) for fill in buys]
            simulated = [(event.lots, event.price) for event in happened if isinstance(event, Traded)]
            assert filled == simulated[: len(filled)]
            compared += len(filled)
    assert compared > 30


@pytest.mark.parametrize(
    ("fault", "broken"), [(None, set()), ("last-in-first-out", {"matching.time-priority"})]
)
def test_the_flow_is_judged_by_the_matching_oracle(configured, fault, broken):
    outcome = Job(suite=FlowSuite, settings=configured("", fault=fault), seed=1, examples=3).run()
    assert outcome.exercised["matching.time-priority"] > 0
    assert {finding.property.id for finding in outcome.findings} >= broken
    assert bool(outcome.findings) == bool(fault)


def test_on_a_shared_venue_only_the_order_properties_apply(configured, serve):
    settings = configured(SESSIONS + XYZ, venue=serve())
    simulated, flow = (Job(suite=suite, settings=settings, examples=3).run() for suite in SUITES)

    assert "simulated on the reference book" in simulated.skipped["market.no-hot-potato"]
    assert "a book of its own" in flow.skipped["matching.time-priority"]
    assert (flow.findings, flow.errors, flow.exercised["matching.time-priority"]) == ([], [], 0)
    assert flow.exercised["orders.fill-has-price-and-quantity"] > 10


def test_a_venue_with_no_instrument_gets_no_flow(configured):
    assert "[[trading.instruments]]" in FlowSuite.skip_reason(configured('venue = "tcp://127.0.0.1:9878"'))
