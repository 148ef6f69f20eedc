"""What a Python engine may do, and how a slip in its adapter is told."""

from decimal import Decimal

import pytest

from venuecheck.adapters.processes.hosting import end_host
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue
from venuecheck.engine import Order, Refused, Trade
from venuecheck.fix.errors import CheckError
from venuecheck.models.lit.guard import Guarded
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
    def make(**methods):
        monkeypatch.setattr(Venue, "factory", lambda _: type("Engine", (Idle,), methods))
        end_host()  # the next one is forked with this factory
        return MatchingSuite(Venue(Settings(venue="python:mine:Engine"), sessions=2))

    return make


def test_the_noise_in_a_float_is_no_part_of_a_price_or_a_quantity():
    class Floating(Idle):
        def submit(self, order):
            return [Trade(1, 1, 1003 * 0.01, 0.1 + 0.2)]

    trades = Guarded(Floating()).submit(Order(1, "A", "ABC", True, Decimal(1)))
    assert trades == [Trade(1, 1, Decimal("10.03"), Decimal("0.3"))]


def test_a_cancel_may_be_declined_as_an_order_is():
    class Strict(Idle):
        def cancel(self, order_id):
            raise Refused("too late")

    assert Guarded(Strict()).cancel(1) is False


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
    assert "SystemExit(3) (test_engine_protocol.py, line" in repr(trace.events[-1])
