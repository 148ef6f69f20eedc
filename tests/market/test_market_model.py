"""The queues, the feed, the pause and the market maker's rule."""

from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from venuecheck.market import CancelAll, MarketMaker, Order, View
from venuecheck.models.market import events
from venuecheck.models.market.clearing import Clearing
from venuecheck.models.market.exchange import Rules
from venuecheck.models.market.queues import Delays, Message, Queue
from venuecheck.models.market.simulation import Participant, Simulation


class Script:
    def __init__(self, turns):
        self.turns, self.views = turns, []

    def act(self, view):
        self.views.append(view)
        return self.turns.get(view.time, [])


def run(*scripts, seed=0, **delays):
    participants = [
        Participant(name, script, range(20)) for name, script in zip("ABC", scripts, strict=False)
    ]
    return Simulation(participants, Delays(**delays), Rules(pause_move=5, pause=4), seed, Clearing).run(20)


def trades(recording):
    return [
        (e.time, e.buyer, e.seller, e.lots, e.price) for e in recording.events if isinstance(e, events.Traded)
    ]


def view(inventory, bid=990, offer=1010):
    return View(0, inventory, bid, offer, 1000)


@settings(max_examples=40, deadline=None)
@given(st.lists(st.integers(0, 9), max_size=25), st.integers(0, 4), st.none() | st.integers(1, 3))
def test_a_queue_lets_out_the_oldest_ripe_messages_up_to_its_rate(times, delay, rate):
    queue, waiting = Queue(delay, rate), []
    for now in range(45):
        for number in range(times.count(now)):
            waiting.append(Message(now, str(number), CancelAll()))
            queue.put(waiting[-1])
        ripe = [message for message in waiting if message.sent + delay <= now][:rate]
        waiting = waiting[len(ripe) :]
        assert (list(queue.due(now)), len(queue)) == (ripe, len(waiting))


@pytest.mark.parametrize(
    ("delays", "traded"),
    [({}, []), ({"limit": 2}, [(6, "A", "B", 2, 999)]), ({"limit": 2, "market": 1}, []), ({"feed": 9}, [])],
)
def test_a_late_cancel_leaves_a_bid_open_to_a_faster_market_order(delays, traded):
    bidder, seller = Script({0: [Order(3, 999)], 5: [CancelAll()]}), Script({6: [Order(-2)]})
    assert trades(run(bidder, seller, **delays)) == traded


def test_the_feed_is_late_by_its_own_delay_and_fills_are_not():
    bidder = Script({0: [Order(3, 999)]})
    run(bidder, Script({2: [Order(-1)]}), feed=4)
    assert [(one.inventory, one.bid, one.last) for one in bidder.views[2:7]] == [
        *((0, None, 1000), (1, None, 1000), (1, 999, 1000), (1, 999, 1000), (1, 999, 999))
    ]


def test_a_trade_too_far_down_pauses_the_book_and_the_new_price_then_stands():
    seller = Script({1: [Order(-1)], 3: [Order(-1)], 6: [Order(-1)], 7: [Order(-1)]})
    recording = run(Script({0: [Order(5, 990)]}), seller)
    assert [event for event in recording.events if isinstance(event, events.Paused)] == [events.Paused(1, 5)]
    assert trades(recording) == [(6, "A", "B", 1, 990), (7, "A", "B", 1, 990)]


def test_a_seed_decides_who_goes_first_within_a_ms():
    def winner(seed):
        return trades(
            run(Script({0: [Order(1, 1000)]}), Script({1: [Order(-1)]}), Script({1: [Order(-1)]}), seed=seed)
        )[0][2]

    winners = [winner(seed) for seed in range(12)]
    assert (winners[0], set(winners)) == ("B", {"B", "C"})
    assert winners == [winner(seed) for seed in range(12)]


@pytest.mark.parametrize(
    ("seen", "quotes"),
    [
        (view(0), [Order(10, 999), Order(-10, 1001)]),
        (view(6), [Order(4, 997), Order(-16, 999)]),
        (view(-9), [Order(19, 1002), Order(-1, 1004)]),
        (view(10), [Order(0, 996), Order(-20, 998)]),
        (view(3, None, 1050), [Order(7, 998), Order(-13, 1000)]),
        (view(9, 999, 1001), [Order(1, 996), Order(-19, 1000)]),
    ],
)
def test_a_market_maker_quotes_around_the_midpoint_less_alpha_times_its_inventory(seen, quotes):
    assert MarketMaker(10, Fraction(1, 3), 2).act(seen) == [CancelAll(), *quotes]


@pytest.mark.parametrize("side", [1, -1])
def test_a_market_maker_beyond_its_limit_dumps_all_until_it_is_flat(side):
    maker = MarketMaker(10, Fraction(0), 2)
    sent = [maker.act(view(side * held))[1:] for held in (11, 4, 0, 4)]
    assert sent[:2] == [[Order(-side * 11)], [Order(-side * 4)]]
    assert [order.price for orders in sent[2:] for order in orders] == [999, 1001] * 2
