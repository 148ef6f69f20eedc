"""What a Python engine may do, and how a slip in its adapter is told."""

from decimal import Decimal

import pytest

from venuecheck.adapters.gateways import python
from venuecheck.adapters.processes.hosting import end_host
from venuecheck.adapters.settings import Limits, Settings
from venuecheck.adapters.trading.engine_guard import Guarded
from venuecheck.adapters.trading.fix_view import fix_view
from venuecheck.adapters.venue import Venue
from venuecheck.engine import Order, Refused, Trade
from venuecheck.fix.errors import CheckError
from venuecheck.properties.trading.suite import MatchingSuite
from venuecheck.strategies.trading.steps import Place


class Idle:
    depth = 5  # a setting of its own, and no method

    def submit(self, order):
        return []

    def cancel(self, order_id):
        return True


@pytest.fixture
def suite_on(monkeypatch):
    def make(reply_seconds=5, **methods):
        monkeypatch.setattr(python, "load_hook", lambda *_: type("Engine", (Idle,), methods))
        end_host()  # the next one is forked with this factory
        return MatchingSuite(
            Venue(
                Settings(venue="python:mine:Engine", limits=Limits(reply_seconds=reply_seconds)), sessions=2
            )
        )

    return make


def test_the_noise_in_a_float_is_no_part_of_a_price_or_a_quantity():
    class Floating(Idle):
        def submit(self, order):
            return [Trade(1, 1, 1003 * 0.01, 0.1 + 0.2)]

    trades = Guarded(Floating(), "python:mine:Engine").call("submit", Order(1, "A", "ABC", True, Decimal(1)))
    assert trades == [Trade(1, 1, Decimal("10.03"), Decimal("0.3"))]


def test_a_cancel_may_be_declined_as_an_order_is(suite_on):
    def cancel(self, order_id):
        raise Refused("too late")

    trace = suite_on(cancel=cancel).play((Place(),), 5)
    assert trace.events[-1].text == "The cancel is refused: too late"


def test_an_engine_that_never_returns_is_stopped_with_its_line(suite_on):
    def submit(self, order):
        while True:
            yield from ()

    suite = suite_on(submit=submit, reply_seconds=0.1)
    assert (
        "did not return from a call (test_engine_protocol.py, line"
        in suite.play((Place(),), 5).events[-1].text
    )


def test_a_users_rule_sees_the_calls_as_fix_messages(suite_on):
    suite = suite_on(submit=lambda self, order: [] if order.buy else [Trade(order.id, 1, 10, 10)])
    trace = suite.play((Place(lots=2), Place(1, sell=True)), 5)

    view = fix_view(trace, suite.settings)

    assert len(view.events) == len(trace.events)
    assert [message.type for message in view.sent()] == ["D", "D", "F"]
    told = [(report[150], report[39], report[14], report[151]) for report in view.received("8")]
    assert told[2:] == [("F", "2", "10", "0"), ("F", "1", "10", "10"), ("4", "4", "10", "0")]


def test_a_missing_method_is_named(suite_on):
    suite = suite_on()
    suite.prepare()
    assert suite.skipped["matching.replace-priority"] == "the engine has no replace()"
    assert (suite.survey.missing["market-data"], suite.notices) == ("the engine has no depth()", [])
    suite = suite_on(cancel=None)
    suite.prepare()
    assert suite.skipped["matching.time-priority"].endswith("it has no cancel()")


async def later(self, order):
    return []


@pytest.mark.parametrize("submit", [lambda self, order, now: [], later])
def test_a_method_of_another_form_is_an_error_and_no_finding(suite_on, submit):
    with pytest.raises(CheckError, match=r"the form submit\(order\)"):
        suite_on(submit=submit).prepare()


def test_a_factory_that_wants_arguments_is_told_the_forms(suite_on):
    with pytest.raises(CheckError, match="takes no arguments, or a function outranks"):
        suite_on(__init__=lambda self, symbol: None).prepare()


def test_an_engine_that_exits_has_crashed(suite_on):
    def submit(self, order):
        raise SystemExit(3)

    trace = suite_on(submit=submit).play((Place(),), 5)
    assert "SystemExit: 3 (test_engine_protocol.py, line" in repr(trace.events[-1])
