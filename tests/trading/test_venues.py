"""The suites on venues that last from one scenario to the next, and that behave in other lawful ways."""

import threading
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import pytest
from hypothesis import HealthCheck, given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from venuecheck.adapters import references
from venuecheck.adapters.settings import Limits, Session, Settings
from venuecheck.adapters.trading.player import TradingPlayer
from venuecheck.adapters.trading_config import Trading
from venuecheck.adapters.venue import Venue
from venuecheck.fix.errors import CheckError
from venuecheck.fix.executions import Exec
from venuecheck.fix.message import build, fields_of
from venuecheck.fix.validation import validate
from venuecheck.fix.versions import VERSIONS
from venuecheck.models.application import UnsupportedType
from venuecheck.models.lit.engine import Refused
from venuecheck.models.lit.exchange import Exchange
from venuecheck.properties.trading.suite import MarketDataSuite, MatchingSuite, OrdersSuite, PauseSuite
from venuecheck.strategies.machine import generate
from venuecheck.strategies.messages import valid_messages
from venuecheck.strategies.trading import steps as s

SUITES = (OrdersSuite, MatchingSuite, MarketDataSuite)


def explore(suite_type, settings, examples, seed=1):
    """The suite, its traces, the summaries of its violations, and what it exercised."""
    with Venue(settings, sessions=2) as venue:
        suite = suite_type(venue)
        suite.prepare()
        count = min(examples, suite.default_examples())
        scenarios = generate(suite.source(), seed=seed, examples=count) if count else []
        traces = [suite.play(scenario, 5) for scenario in scenarios]
    verdicts = [suite.judge(trace) for trace in traces]
    found = [f"{each.property.id}: {each.summary}" for verdict in verdicts for each in verdict.violations]
    assert venue.orders.ids() == []
    return suite, traces, found, sum((verdict.exercised for verdict in verdicts), Counter())


@pytest.mark.parametrize("version", VERSIONS)
def test_the_reference_passes_in_every_version_with_valid_messages_both_ways(version):
    settings = references.configure(Settings(venue="reference:lit", begin_string=version))
    for suite_type, examples in ((OrdersSuite, 20), (MarketDataSuite, 4)):
        if not suite_type.skip_reason(settings):
            suite, traces, found, exercised = explore(suite_type, settings, examples)
            assert found == [] and exercised["orders.avg-px"]
            messages = (message for trace in traces for message in (*trace.sent(), *trace.received()))
            assert [each for message in messages for each in validate(message, suite.venue.dictionary)] == []


@pytest.mark.parametrize("version", ["FIX.4.0", "FIX.4.2", "FIX.4.4", "FIX.5.0SP2"])
@hypothesis_settings(
    max_examples=40, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck)
)
@given(data=st.data())
def test_the_reference_answers_any_valid_request_with_valid_messages(version, data):
    settings = references.configure(Settings(venue="reference:lit", begin_string=version))
    dictionary, exchange = references.dictionary(settings), references.application(settings)
    header = fields_of("49=A|56=B|34=2|52=20260101-10:00:00|")
    step = data.draw(
        valid_messages(dictionary, types=[kind for kind in "DFGHQVq" if kind in dictionary.messages])
    )
    begin = settings.version.begin_string
    answers = exchange.receive("A", build(begin, step.arrange([(35, "?"), *header])), 0)
    assert answers or step.type == "Q"
    for answer in answers:
        assert validate(build(begin, [(35, answer.type), *header, *answer.body]), dictionary) == []


@pytest.mark.parametrize("venue", ["reference:lit", "reference:futures"])
def test_a_lasting_venue_passes_and_is_left_empty(lit_venue, venue):
    served = lit_venue(venue=venue)
    for suite_type in (*SUITES, PauseSuite):
        suite, _, found, exercised = explore(suite_type, served.described(), 25)
        assert (found, served.open_orders()) == ([], [])
        assert [notice for notice in suite.notices if "To test deep books" not in notice] == []
        assert any(name.startswith(suite.group) for name in exercised)


def test_orders_raises_nothing_while_others_trade_at_random(lit_venue):
    served, done, traded = lit_venue(), threading.Event(), []

    def crowd():
        with Venue(served.described(slice(2, 4), exclusive=False), sessions=2) as venue:
            suite = MatchingSuite(venue)
            for scenario in scenarios:
                if not done.is_set():
                    traded.append(suite.play(scenario, 5))

    with Venue(served.described(), sessions=0) as venue:
        scenarios = generate(MatchingSuite(venue).source(), seed=2, examples=100) * 20
    thread = threading.Thread(target=crowd)
    thread.start()
    try:
        _, traces, found, _ = explore(OrdersSuite, served.described(exclusive=False), 80)
    finally:
        done.set()
        thread.join()
    assert found == [] and traded

    def net(trace):
        fills = (report for report in trace.received("8") if report[150] == "F" and not report.flag(43))
        return sum(Decimal(fill[32]) * (1 if fill[54] == "1" else -1) for fill in fills)

    assert sum(net(trace) != 0 for trace in traces) >= 5  # so they did trade with us


class Formal(Exchange):
    """Goes through the pending states, and lets IOC orders expire."""

    def report(self, ticket, kind, extra=None):
        pending = {Exec.NEW: "A", Exec.CANCELED: "6", Exec.REPLACED: "E"}.get(kind)
        if kind is Exec.CANCELED and 41 not in (extra or {}):
            pending, extra = None, {150: "C", 39: "C"} if ticket.request.get(59) == "3" else extra
        if pending:
            super().report(ticket, kind, (extra or {}) | {150: pending, 39: pending})
        return super().report(ticket, kind, extra)


class Tardy(Exchange):
    """Acknowledges at once, and sends the rest on its next tick."""

    held = ()

    def receive(self, session, message, now):
        answers = super().receive(session, message, now)
        first, self.held = [*self.held, *answers[:1]], answers[1:]
        return first

    def tick(self, now):
        held, self.held = self.held, ()
        return [*held, *super().tick(now)]


@pytest.mark.parametrize(("model", "examples"), [(Formal, 25), (Tardy, 8)])
@pytest.mark.parametrize("suite_type", SUITES)
def test_pending_states_and_late_reports_raise_nothing(lit_venue, model, examples, suite_type):
    served = lit_venue(model)
    _, _, found, exercised = explore(suite_type, served.described(), examples)
    assert found == [] and exercised["orders.avg-px"]


def broken_by(suite_type, served, *scenario):
    with Venue(served.described(), sessions=2) as venue:
        suite = suite_type(venue)
        return [each.property.id for each in suite.judge(suite.play(scenario, 5)).violations]


class Blunt(Exchange):
    """Rejects an immediate order that cannot trade, and a post-only one that would."""

    def misjudges(self, order):
        return False

    def terms(self, message, order_id, session):
        order = super().terms(message, order_id, session)
        offered = sum(size for price, size in self.engine.depth(order.symbol)[1] if price <= order.price)
        needed = order.min_quantity or {"day": 0, "ioc": 1, "fok": order.quantity}[order.time_in_force]
        if offered < needed or self.misjudges(order):
            raise Refused("no liquidity")
        return order


@pytest.mark.parametrize(
    ("valid", "hopeless"),
    [
        (s.Place(1, lots=2, time_in_force="fok"), s.Place(1, lots=3, time_in_force="fok")),
        (s.Place(1, lots=3, time_in_force="ioc"), s.Place(1, ticks=-1, time_in_force="ioc")),
        (
            s.Place(1, lots=3, time_in_force="ioc", min_lots=2),
            s.Place(1, lots=3, time_in_force="ioc", min_lots=3),
        ),
        (s.Place(1, ticks=-1, post_only=True), s.Place(1, post_only=True)),
    ],
)
def test_a_rejection_may_stand_for_a_cancel_but_not_for_a_trade_or_a_rest(lit_venue, valid, hopeless):
    served, offer = lit_venue(Blunt), s.Place(sell=True, lots=2)
    assert broken_by(MatchingSuite, served, offer, hopeless) == []
    served.exchange.misjudges = lambda order: order.post_only or order.time_in_force != "day"
    assert broken_by(MatchingSuite, served, offer, valid) == ["matching.valid-order-accepted"]


def test_a_sweep_that_begins_at_the_worst_price_breaks_price_priority(lit_venue):
    class Backward(Exchange):
        def apply(self, outcomes):
            super().apply(outcomes[::-1])

    offers = s.Place(sell=True), s.Place(1, sell=True, ticks=1)
    found = broken_by(MatchingSuite, lit_venue(Backward), *offers, s.Place(2, ticks=1, lots=2))
    assert found == ["matching.price-priority"]


@pytest.mark.parametrize("lots", [1, 2])
def test_a_snapshot_of_trades_alone_may_leave_the_book_or_mean_that_it_is_empty(lit_venue, lots):
    class TradesLast(Exchange):
        def receive(self, session, message, now):
            answers = super().receive(session, message, now)
            prints = [each for each in answers if (269, "2") in each.body]
            assert not any((269, "0") in each.body for each in prints)
            rest = [each for each in answers if each not in prints]
            return [each for each in rest if not (prints and (268, "0") in each.body)] + prints

    steps = s.Subscribe(full_refresh=True), s.Place(lots=lots), s.Place(1, sell=True)
    assert broken_by(MarketDataSuite, lit_venue(TradesLast), *steps) == []


def test_an_id_in_use_is_not_tried_where_an_update_would_pass_for_the_answer(lit_venue):
    served = lit_venue()
    with Venue(served.described(), sessions=2) as venue:
        for full_refresh, subscriptions in ((False, 2), (True, 1)):
            trace = MarketDataSuite(venue).play((s.Subscribe(0, full_refresh), s.BadFeedRequest(True)), 5)
            assert [request[263] for request in trace.sent("V")].count("1") == subscriptions


def test_a_refusal_without_text_gives_its_code(lit_venue):
    class Curt(Exchange):
        def market_data(self, session, message):
            self.send(session, "Y", {262: message[262], 281: "4"})

    suite, *_ = explore(MarketDataSuite, lit_venue(Curt).described(), 1)
    assert "35=Y, 281=4" in suite.skipped["market-data.depth"]


def test_with_no_config_the_only_orders_are_small_buys_of_the_sample(lit_venue):
    served = lit_venue()
    suite, traces, found, _ = explore(OrdersSuite, Settings(venue=served.settings.venue), 30)
    orders = [order for trace in traces for order in trace.sent("D", "G")]
    assert {(o[55], o[54], o[40], o[44]) for o in orders} == {("TEST", "1", "2", "1")}
    assert {order[38] for order in orders} == {"100", "200"}
    assert (found, served.open_orders()) == ([], [])
    assert "instruments" in suite.skipped["orders.avg-px"]


def test_ctrl_c_leaves_no_order_open(lit_venue, monkeypatch):
    served, open_then = lit_venue(), []

    def interrupt(*_):
        open_then.extend(served.open_orders())
        raise KeyboardInterrupt

    monkeypatch.setattr(TradingPlayer, "_jump", interrupt)
    with Venue(served.described(), sessions=2) as venue, pytest.raises(KeyboardInterrupt):
        OrdersSuite(venue).play((s.Place(), s.Place(1, sell=True, ticks=1), s.GoAway(), s.Jump()), 5)
    assert len(open_then) == 2 and served.open_orders() == []


def test_an_order_that_cannot_be_cancelled_is_named_and_tried_again(lit_venue):
    class Deaf(Exchange):
        deaf = True

        def cancel(self, session, message):
            if not self.deaf:
                super().cancel(session, message)

    served = lit_venue(Deaf)
    with Venue(replace(served.described(), limits=Limits(reply_seconds=1)), sessions=2) as venue:
        suite = OrdersSuite(venue)
        trace = suite.play((s.Place(),), 1)
        assert [each.property.id for each in suite.judge(trace).violations] == ["orders.request-answered"]
        assert list(trace.sent("D"))[-1][11] in venue.orders.notices()[0]
        served.exchange.deaf = False
        suite.play((), 5)
    assert (served.open_orders(), venue.orders.notices()) == ([], [])


def test_what_the_venue_refuses_is_skipped_with_its_reason(lit_venue):
    class Plain(Exchange):
        def terms(self, message, order_id, session):
            if 111 in message:
                raise Refused("no icebergs here")
            return super().terms(message, order_id, session)

        def replace(self, session, message):
            raise UnsupportedType

    suite, traces, found, _ = explore(MatchingSuite, lit_venue(Plain).described(), 20)
    assert "no icebergs here" in suite.skipped["matching.iceberg"]
    assert "matching.replace-priority" in suite.skipped
    assert found == [] and not any(m.type == "G" or 111 in m for trace in traces for m in trace.sent())


def test_a_book_that_is_not_ours_alone_is_refused(lit_venue):
    served = lit_venue()
    served.exchange.receive(
        "CLIENT4", build("FIX.4.4", fields_of("35=D|11=A|55=ABC|54=2|38=10|40=2|44=11")), 0
    )
    with pytest.raises(CheckError, match="not ours"):
        explore(MatchingSuite, served.described(), 1)


def test_one_session_trades_with_itself_where_the_venue_allows(lit_venue):
    served = lit_venue(
        sections={Trading: Trading(market_rest="rest", replace_keeps_priority="if-same-price")}
    )
    _, _, found, exercised = explore(MatchingSuite, served.described(slice(1)), 30)
    assert found == [] and exercised["matching.time-priority"]
    prevented = replace(served.described(self_trade="cancel-both"), sessions=(Session(),))
    assert "two [[sessions]]" in MatchingSuite.skip_reason(prevented)


def test_a_hook_busts_trades(lit_venue, tmp_path):
    served = lit_venue()
    (tmp_path / "control_desk.py").write_text("def bust(**named):\n    calls.append(named)\n\n\ncalls = []\n")
    with Venue(served.described(bust="control_desk:bust"), sessions=2) as venue:
        trace = (
            OrdersSuite(venue).tester.play((s.Place(), s.Place(sell=True), s.Bust(True)), 1, {"bust"}).trace
        )
    (call,) = __import__("control_desk").calls
    assert call["correct"] and not list(trace.sent("Q"))
    assert (call["order_id"], call["exec_id"]) in {(m[37], m[17]) for m in trace.received("8") if 32 in m}
