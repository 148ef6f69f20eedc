"""The book on cases worked out from the rules of matching, since the matching oracle trusts it."""

from decimal import Decimal as D
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from venuecheck.models.lit.book import Book
from venuecheck.models.lit.engine import Order, Refused, Trade
from venuecheck.models.lit.rulebook import Instrument, Policy

PLAIN = Instrument("T", D(10), tick=D(1))


class Desk:
    """Orders are numbered from 1. A trade reads (maker, quantity, price); a cancel is its order's number."""

    def __init__(self, instrument=PLAIN, **policy):
        self.book, self.ids = Book(instrument, Policy(**policy)), count(1)

    def buy(self, quantity, price=None, owner="buyer", buy=True, **terms):
        terms = {name: D(value) if type(value) is int else value for name, value in terms.items()}
        order = Order(next(self.ids), owner, "T", buy, D(quantity), price and D(price), **terms)
        return plain(self.book.submit(order))

    def sell(self, quantity, price=None, owner="seller", **terms):
        return self.buy(quantity, price, owner, buy=False, **terms)


def plain(outcomes):
    return [(o.maker, o.quantity, o.price) if isinstance(o, Trade) else o.order for o in outcomes]


def test_the_best_price_trades_first_and_then_the_oldest_each_at_its_own_price():
    desk = Desk()
    for price in (11, 10, 10):
        desk.sell(5, price)
    assert desk.buy(20, 12) == [(2, 5, 10), (3, 5, 10), (1, 5, 11)]
    assert desk.book.depth() == ([(12, 5)], [])


@pytest.mark.parametrize(
    ("policy", "quantity", "first"),
    [("if-smaller", 4, 1), ("if-smaller", 6, 2), ("if-same-price", 6, 1), ("never", 4, 2)],
)
def test_a_replace_keeps_its_place_as_the_policy_says(policy, quantity, first):
    desk = Desk(replace_keeps_priority=policy)
    desk.sell(5, 10), desk.sell(5, 10)
    desk.book.replace(1, D(10), D(quantity))
    assert desk.buy(1, 10) == [(first, 1, 10)]


@pytest.mark.parametrize(
    ("rest", "outcomes", "next_trade"),
    [
        ("cancel", [(1, 5, 10), 2], []),
        ("limit", [(1, 5, 10)], [(2, 1, 10)]),
        ("rest", [(1, 5, 10)], [(2, 1, 9)]),
    ],
)
def test_the_rest_of_a_market_order_follows_the_policy(rest, outcomes, next_trade):
    desk = Desk(market_rest=rest)
    desk.sell(5, 10)
    assert desk.buy(8) == outcomes
    assert desk.sell(1, 9) == next_trade


@pytest.mark.parametrize(
    ("mode", "outcomes"),
    [
        ("allow", [(1, 5, 10)]),
        ("cancel-newest", [3]),
        ("cancel-oldest", [1, (2, 5, 10)]),
        ("cancel-both", [1, 3]),
    ],
)
def test_orders_of_one_owner_meet_as_the_policy_says(mode, outcomes):
    desk = Desk(self_trade=mode)
    desk.sell(5, 10, "buyer"), desk.sell(5, 10)
    assert desk.buy(5, 10) == outcomes


@pytest.mark.parametrize(("refresh", "second"), [("back", 2), ("keep", 1)])
def test_an_iceberg_shows_and_trades_one_slice_at_a_time(refresh, second):
    desk = Desk(iceberg_refresh=refresh)
    desk.sell(10, 10, display=2), desk.sell(5, 10)
    assert desk.book.depth() == ([], [(10, 7)])
    assert desk.buy(3, 10) == [(1, 2, 10), (second, 1, 10)]


def test_pro_rata_shares_by_size_and_gives_the_remainder_to_the_oldest():
    desk = Desk(allocation="pro-rata")
    desk.sell(10, 10), desk.sell(30, 10), desk.sell(60, 10)
    assert desk.buy(15, 10) == [(1, 2, 10), (2, 4, 10), (3, 9, 10)]


def test_fok_and_minimum_quantity_count_hidden_size_but_nothing_past_the_limit():
    desk = Desk()
    desk.sell(6, 10, display=3), desk.sell(9, 11)
    assert desk.buy(7, 10, time_in_force="fok") == [3]
    assert desk.buy(9, 10, time_in_force="ioc", min_quantity=7) == [4]
    assert desk.buy(9, 10, time_in_force="ioc", min_quantity=6) == [(1, 3, 10), (1, 3, 10), 5]


def test_stops_wait_for_a_trade_at_their_price_and_can_elect_each_other():
    desk = Desk()
    desk.sell(1, 10), desk.sell(1, 11), desk.sell(1, 12)
    assert desk.buy(1, 12, stop_price=11) == desk.buy(1, stop_price=10) == []
    assert desk.book.depth()[0] == []
    assert desk.buy(1, 10) == [(1, 1, 10), (2, 1, 11), (3, 1, 12)]


def test_a_far_trade_pauses_the_book_which_takes_limits_and_cancels_but_matches_nothing():
    desk = Desk(Instrument("T", D(10), tick=D(1), pause_move=D(6), pause_seconds=5))
    desk.buy(1, 20), desk.sell(1, 20), desk.buy(1, 14), desk.buy(1, 13)
    assert desk.sell(2) == [(3, 1, 14), 5]
    assert desk.sell(1, 13) == desk.sell(1, 12) == []
    assert desk.book.cancel(6)
    with pytest.raises(Refused, match="paused"):
        desk.sell(1)
    assert desk.book.advance(4.9) == []
    assert plain(desk.book.advance(5)) == [(4, 1, 13)]


@pytest.mark.parametrize(
    ("quantity", "price", "reason"),
    [
        (10, "10.01", "tick"),
        (10, "9.995", "tick"),
        (15, "10", "lots"),
        (10, "20.05", "band"),
        (10, "1e40", "tick"),
    ],
)
def test_invalid_terms_are_refused(quantity, price, reason):
    desk = Desk(Instrument("T", D(10), ticks=((D(10), D("0.05")),), lot=D(10), band=(D(5), D(20))))
    assert desk.buy(10, "9.99") == desk.buy(10, "20") == []
    with pytest.raises(Refused, match=reason):
        desk.buy(quantity, price)


def test_a_post_only_order_rests_or_is_refused():
    desk = Desk()
    desk.sell(1, 10)
    assert desk.buy(1, 9, post_only=True) == []
    with pytest.raises(Refused, match="post-only"):
        desk.buy(1, 10, post_only=True)


ORDERS = st.tuples(
    st.booleans(), st.integers(1, 9), st.integers(9, 11), st.sampled_from("ab"), st.integers(0, 2)
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.builds(Policy, **dict.fromkeys(Policy.__dataclass_fields__, ...)), st.lists(ORDERS), ORDERS)
def test_under_any_policy_fok_fills_exactly_when_ioc_would_fill_whole(policy, resting, last):
    filled = {}
    for time_in_force in ("ioc", "fok"):
        desk = Desk(**vars(policy))
        for buy, quantity, price, owner, display in resting:
            desk.buy(quantity, price, owner, buy, display=display or None)
        outcomes = desk.buy(last[1], last[2], last[3], last[0], time_in_force=time_in_force)
        filled[time_in_force] = sum(outcome[1] for outcome in outcomes if isinstance(outcome, tuple))
    assert filled["fok"] == (last[1] if filled["ioc"] == last[1] else 0)
