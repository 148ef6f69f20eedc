"""The `dark-pool` suite on pools that are not the reference: over tcp://, with other tags and choices."""

import sys
import types
from contextlib import closing, contextmanager
from dataclasses import replace
from decimal import Decimal

import pytest

from venuecheck.adapters import references
from venuecheck.adapters.dark_pool_config import DarkPool
from venuecheck.adapters.settings import Limits, Session, Settings
from venuecheck.adapters.transport.address import Address
from venuecheck.adapters.transport.server import ReferenceServer
from venuecheck.adapters.venue import Venue, listen
from venuecheck.fix.errors import CheckError
from venuecheck.fix.executions import Exec
from venuecheck.models.dark_pool.dialect import Tags
from venuecheck.models.dark_pool.gateway import Gateway
from venuecheck.models.dark_pool.parsing import Parser
from venuecheck.models.dark_pool.pool import Pool
from venuecheck.models.dark_pool.rules import Rules
from venuecheck.models.lit.engine import Refused
from venuecheck.properties.dark_pool import rules
from venuecheck.properties.dark_pool.oracle import PoolOracle
from venuecheck.properties.dark_pool.suite import DarkPoolSuite
from venuecheck.properties.rule import Verdict
from venuecheck.strategies.dark_pool.steps import Quote, Submit
from venuecheck.strategies.machine import generate

CONFIG = DarkPool(quote_seconds=0)
SESSIONS = (Session(), Session(sender_comp_id="FEED"))


@contextmanager
def suite_on(pool_type=Pool, gateway_type=Gateway, config=CONFIG, served=None, version="FIX.4.4"):
    """`served` is the pool's own description, if the tester's is wrong."""
    served = served or config
    theirs = Settings(
        venue="reference:dark-pool", begin_string=version, sessions=SESSIONS, sections={DarkPool: served}
    )
    pool = pool_type(
        Rules(), symbol=served.symbol, round_lot=served.round_lot, firm_up_seconds=served.firm_up_seconds
    )
    parser = Parser(served.tags, served.symbol, served.operator)
    gateway = gateway_type(pool, parser, theirs.version, feed_session="FEED", cancel_on_disconnect=False)
    with closing(ReferenceServer(theirs, references.dictionary(theirs), lambda: gateway)) as server:
        port = server.accept_on(listen(Address("tcp", "127.0.0.1", 0)))
        server.start()
        ours = replace(
            theirs,
            venue=f"tcp://127.0.0.1:{port}",
            sections={DarkPool: config},
            limits=Limits(reply_seconds=20),
        )
        with Venue(ours, sessions=DarkPoolSuite.sessions) as venue:
            yield DarkPoolSuite(venue), gateway


def run(suite, examples=40):
    suite.prepare()
    verdict = Verdict()
    for scenario in generate(suite.source(), seed=1, examples=examples):
        verdict.add(suite.judge(suite.play(scenario, 20)))
    assert [violation.summary for violation in verdict.violations] == []
    assert verdict.exercised["dark-pool.fill-priority"]
    return verdict


class OtherChoices(Pool):
    """It trades at the resting order's price, invites all at once, and stands still when a band binds."""

    def trade_price(self, buy, sell, market):
        return self.reach(min(buy, sell, key=lambda order: order.time), market)

    def is_open(self, market):
        return market.limit_down <= market.bid <= market.offer <= market.limit_up

    def invite(self, market):
        while True:
            self.invites = {key: replace(invite, contra=0) for key, invite in self.invites.items()}
            if not (invites := list(super().invite(market))):
                return
            yield from invites


class OtherReports(Gateway):
    """It has no acknowledgement for an order that trades at once, and reports the resting side last."""

    def receive(self, session, message, now):
        reports = [(sent, dict(sent.body)) for sent in super().receive(session, message, now)]
        traded = any(body.get(150) == "F" for _, body in reports)
        if message.type != "D" or not traded or any(9010 in body for _, body in reports):
            return [sent for sent, _ in reports]
        own = [sent for sent, body in reports if body[11] == message[11]]
        others = [sent for sent, body in reports if body[11] != message[11]]
        return [*own[1:], *others] if len(own) > 1 else [*own, *others]


def test_a_pool_that_makes_other_lawful_choices_has_no_finding_and_is_left_empty():
    with suite_on(OtherChoices, OtherReports) as (suite, gateway):
        assert run(suite, 80).exercised["dark-pool.invite-priority"]
        assert gateway.engine.orders == {}


class InvitesFirst(Gateway):
    def receive(self, session, message, now):
        sent = super().receive(session, message, now)
        early = [each for each in sent if 9010 in dict(each.body) and (11, message.get(11)) not in each.body]
        return [*early, *(each for each in sent if each not in early)]


@pytest.mark.parametrize("contra", [{"enable_conditionals": True}, {"indication": True}])
def test_an_invite_may_overtake_the_acknowledgement_of_its_contra(contra):
    with suite_on(gateway_type=InvitesFirst) as (suite, _):
        verdict = suite.judge(suite.play((Submit(indication=True), Submit(side="sell", **contra)), 20))
    assert verdict.violations == [] and verdict.exercised[rules.INVITE_CAUSE.id]


def test_a_business_reject_may_name_its_order_by_id_alone():
    class Terse(Gateway):
        def reject(self, ticket, reason, text):
            self.send(ticket.session, "j", {372: "D", 379: ticket.client_id, 380: "0"})

    with suite_on(gateway_type=Terse) as (suite, _):
        verdict = suite.judge(suite.play((Submit(defect="sub-penny"),), 20))
    assert verdict.violations == [] and verdict.exercised[rules.SUB_PENNY.id]


def test_a_pool_that_cancels_a_resident_order_in_place_of_a_trade_is_found():
    class Shy(Pool):
        def trade(self, market):
            return [self.remove(sell.id, "") for _, sell in list(self.pairs(market))]

    with suite_on(Shy) as (suite, _):
        verdict = suite.judge(suite.play((Submit(), Submit(side="sell")), 20))
    assert [violation.property for violation in verdict.violations] == [rules.COMPLETE]


class CancelsWithTheFill(Gateway):
    """It ends the rest of an IOC order in the report of its first fill, and sends no other report."""

    def receive(self, session, message, now):
        sent = super().receive(session, message, now)
        if message.get(59) != "3":
            return sent
        own = [each for each in sent if {(11, message[11]), (150, "F")} <= set(each.body)]
        others = [each for each in sent if (11, message[11]) not in each.body]
        body = list((dict(own[0].body) | {39: "4", 151: "0"}).items())
        return [others[0], replace(own[0], body=body)]


@pytest.mark.parametrize(("resting", "broken"), [(1, []), (2, [rules.COMPLETE])])
def test_a_fill_may_also_cancel_the_rest_of_an_ioc_order_unless_more_could_trade(resting, broken):
    scenario = (*[Submit(side="sell")] * resting, Submit(ioc=True, size=300))
    with suite_on(gateway_type=CancelsWithTheFill) as (suite, _):
        verdict = PoolOracle(CONFIG).judge(suite.play(scenario, 20))
    assert [violation.property for violation in verdict.violations] == broken
    assert verdict.exercised[rules.SIDES.id] == 1


class Lagging(Gateway):
    """Its reports leave on the next tick, so a Heartbeat overtakes them."""

    queue = ()

    def receive(self, session, message, now):
        self.queue = [*self.queue, *super().receive(session, message, now)]
        return []

    def tick(self, now):
        queue, self.queue = self.queue, ()
        return [*queue, *super().tick(now)]


def test_the_tester_waits_for_what_a_slow_pool_owes():
    scenario = (Submit(pricing="mid", away=None), Submit(side="sell", away=4), Quote(2, 2))
    with suite_on(gateway_type=Lagging) as (suite, _):
        verdict = suite.judge(suite.play(scenario, 20))
    assert verdict.violations == []
    assert verdict.exercised["dark-pool.inside-nbbo"] == 1


def test_tags_prices_and_lots_come_from_the_config():
    tags = Tags(peg_mid="18=M|7001=2", no_self_cross="7002=S", no_locked="7002=L", client=109, invite=7003)
    config = replace(CONFIG, symbol="XYZ", price=Decimal("250.00"), round_lot=40, operator="HOUSE", tags=tags)
    with suite_on(config=config, version="FIX.4.2") as (suite, _):
        run(suite)
        trace = suite.play((Submit(pricing="mid", no_self_cross=True, no_locked=True, client=2),), 20)
    (order,) = trace.sent("D")
    assert [order[tag] for tag in (55, 44, 38, 7001, 7002, 109)] == [
        "XYZ",
        "250.02",
        "40",
        "2",
        "S L",
        "HOUSE",
    ]


def test_a_feature_without_tags_is_never_sent_and_its_properties_are_skipped():
    config = replace(CONFIG, tags=Tags(indication="", no_locked="", min_quantity=0, peg_near="", limit_up=0))
    with suite_on(config=config) as (suite, _):
        verdict = run(suite)
    for name in ("invite-priority", "no-locked", "minimum-quantity"):
        assert "is empty in [dark_pool.tags]" in suite.skipped[f"dark-pool.{name}"]
        assert not verdict.exercised[f"dark-pool.{name}"]


@pytest.fixture
def hooks(monkeypatch):
    monkeypatch.setitem(sys.modules, "pool_hooks", types.ModuleType("pool_hooks"))
    return sys.modules["pool_hooks"]


def test_quotes_can_go_through_a_hook(hooks):
    class Polled(Gateway):
        market = None

        def receive(self, session, message, now):
            return [*self.tick(now), *super().receive(session, message, now)]

        def tick(self, now):
            market, self.market = self.market, None
            self.apply(self.engine.quote(market) if market else [])
            return super().tick(now)

    scenario = (Submit(pricing="mid", away=None), Submit(side="sell", away=4), Quote(2, 2))
    with suite_on(gateway_type=Polled, config=replace(CONFIG, quote_hook="pool_hooks:quote")) as (
        suite,
        gateway,
    ):
        quotes = []
        hooks.quote = lambda symbol, market: (quotes.append(symbol), setattr(gateway, "market", market))
        trace = suite.play(scenario, 20)
    assert (quotes, list(trace.sent("S"))) == (["TEST", "TEST"], [])
    assert suite.judge(trace).violations == []
    assert [report[31] for report in trace.received("8") if 31 in report] == ["10.02", "10.02"]


def test_a_hook_that_raises_is_named(hooks):
    hooks.quote = lambda symbol, market: 1 / 0
    config = replace(CONFIG, quote_hook="pool_hooks:quote")
    with (
        suite_on(config=config) as (suite, _),
        pytest.raises(CheckError, match="pool_hooks:quote raised Zero"),
    ):
        suite.prepare()


def test_a_refused_quote_ends_the_check():
    config = replace(CONFIG, feed_session="CLIENT")
    with (
        suite_on(config=config) as (suite, _),
        pytest.raises(CheckError, match=r"refused a Quote.*feed_session"),
    ):
        suite.prepare()


def test_a_pool_that_refuses_every_order_cannot_be_checked():
    class Shut(Pool):
        def check_price(self, order):
            raise Refused("closed today")

    with suite_on(Shut) as (suite, _), pytest.raises(CheckError, match=r"no plain limit order.*closed today"):
        suite.prepare()


def test_a_wrong_tag_is_a_warning_that_quotes_the_venue():
    with suite_on(config=replace(CONFIG, tags=Tags(no_principal="7777=Y")), served=CONFIG) as (suite, _):
        (violation,) = suite.judge(suite.play((Submit(no_principal=True),), 20)).violations
    assert (violation.property.id, violation.property.level) == ("dark-pool.valid-order-accepted", "should")
    assert "7777" in violation.summary


def test_a_book_with_other_orders_in_it_cannot_be_checked():
    class Crowded(Gateway):
        def end(self, ticket, reason):  # fills an IOC order against a stranger's
            ticket.book(Decimal(10), Decimal(100))
            self.report(ticket, Exec.TRADE, {31: "10", 32: "100"})

    with suite_on(gateway_type=Crowded) as (suite, _), pytest.raises(CheckError, match="not ours"):
        suite.prepare()
