"""Large and unusual orders stay within what the config allows, and reach as far as it does."""

from decimal import Decimal
from functools import partial

import pytest

import venuecheck
from venuecheck.adapters.trading.bounds import Bounds
from venuecheck.adapters.venue import Venue
from venuecheck.config.target import Target
from venuecheck.fix.message import Message
from venuecheck.models.lit.engine import Order
from venuecheck.models.lit.reports import Ticket
from venuecheck.properties.trading.sizes import allowed_sizes
from venuecheck.strategies import MatchingMachine
from venuecheck.strategies.machine import generate
from venuecheck.strategies.trading import steps as s
from venuecheck.strategies.trading.scale import large_scenarios

VENUE = """
[[sessions]]
[[sessions]]
sender_comp_id = "CLIENT2"
[trading]
exclusive = true
self_trade = "cancel-newest"
{trading}
[[trading.instruments]]
symbol = "XYZ"
price = "50.00"
lot = 100
{instrument}
"""
HUGE = [s.Scale(price=Decimal(10**9), quantity=Decimal(2**53)), s.Ladder(400), s.Sweep(sell=True)]


@pytest.fixture
def config(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(trading="", instrument="", more=""):
        path = tmp_path / "scale.toml"
        path.write_text(VENUE.format(trading=trading, instrument=instrument) + more)
        return path

    return write


def sent(result, tag):
    return [Decimal(order[tag]) for order in result.trace.sent("D")]


def test_a_real_venue_gets_small_orders_near_its_price_until_it_allows_more(serve, config):
    address = serve()
    with venuecheck.connect(address, config=config()) as venue:
        usual = venue.play(HUGE)
    wide = config("max_open_orders = 60", 'price_range = ["1.00", "900.00"]\nmax_quantity = 5_000_000')
    with venuecheck.connect(address, config=wide) as venue:
        allowed = venue.play(HUGE)

    assert usual.violations == allowed.violations == []
    assert (min(sent(usual, 44)), max(sent(usual, 44)), max(sent(usual, 38))) == (
        Decimal("49.97"), Decimal("50.03"), 1200,
    )  # fmt: skip
    assert 899 < max(sent(allowed, 44)) <= 900 and max(sent(allowed, 38)) == 5_000_000
    assert (
        len([order for order in allowed.trace.sent("D") if order[54] == "1"]) == 60
    )  # with the closing sweep


def test_the_limit_on_open_orders_holds_for_single_orders_too(config):
    with venuecheck.connect("reference", config=config("max_open_orders = 2")) as venue:
        result = venue.play([s.Place(label) for label in range(5)])

    assert len(list(result.trace.sent("D"))) == 2
    assert result.not_judged == ["step 3, place, was left out, since max_open_orders were open"]


def test_a_queue_leaves_room_for_its_sweep(config):
    with venuecheck.connect("reference", config=config("max_open_orders = 20")) as venue:
        result = venue.play([s.Queue(50), s.Sweep(sell=True)])

    assert sent(result, 38) == [100] * 19 + [1900]


def test_a_sweep_that_is_capped_is_not_judged(serve, config):
    with venuecheck.connect(serve("--fault", "fill-buffer-of-32"), config=config()) as venue:
        result = venue.play([s.Queue(33), s.Sweep(sell=True)])

    assert result.not_judged == ["step 2, sweep, was cut to a quantity of 1200 by max_quantity"]


def test_the_rate_budget_bounds_the_steps_that_stand_for_many(config):
    settings = Target(config=config(more="[limits]\nmessages_per_second = 20")).settings()
    with Venue(settings) as venue:
        assert len(Bounds(venue).orders_of(s.PlaceAndCancel(1000))) == 100


def test_a_case_that_the_config_cuts_short_is_not_fixed(venuecheck, serve, config, tmp_path):
    case = tmp_path / "deep.json"
    steps = '[{"step": "ladder", "count": 65}, {"step": "sweep", "sell": true}]'
    case.write_text(
        f'{{"format": 1, "suite": "matching", "property": "matching.order-rests", "steps": {steps}}}'
    )
    target = "--venue", serve("--fault", "book-keeps-64-levels"), "--config"

    narrow = venuecheck("replay", *target, config(), case)
    wide = venuecheck(
        "replay", *target, config(instrument='price_range = ["40", "60"]\nmax_quantity = 9000'), case
    )

    assert "not judged: step 1, ladder, was cut to 4 levels" in narrow.out
    assert "To test deep books" in narrow.out and "To test deep books" not in wide.out
    assert wide.report["cases"][0]["status"] == "failing"


def test_an_order_of_somebody_else_anywhere_in_the_price_range_ends_the_run(lit_venue, config):
    served = lit_venue()
    far = Order(10**6, "OTHER", "XYZ", buy=False, quantity=Decimal(100), price=Decimal(800))
    served.exchange.engine.submit(far)
    served.exchange.tickets[far.id] = Ticket("CLIENT3", "FAR", Message([(55, "XYZ"), (54, "2")], b""), far)
    path = config("features = []", 'price_range = ["1.00", "900.00"]')

    opened = venuecheck.connect(served.described().venue, config=path)
    with opened as venue, pytest.raises(venuecheck.CheckError, match="not ours"):
        venue.play([s.Place()])


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('price_range = ["49.99", "60"]', "price_range must hold those prices"),
        ("max_quantity = 50", "max_quantity must lie between the lot, 100, and 1e18"),
    ],
)
def test_limits_that_leave_no_room_are_refused(venuecheck, config, line, words):
    result = venuecheck("run", "--config", config(instrument=line))

    assert result.status == 2 and words in result.err


@pytest.mark.parametrize("venue", ["reference", "reference:futures"])
@pytest.mark.parametrize("instrument", range(4))
def test_sums_stay_exact_at_the_highest_price_and_quantity_together(venue, instrument, config):
    scale = s.Scale(instrument, Decimal("99999999.87"), Decimal(2**53 + 1))
    steps = [scale, s.Place(lots=3), s.Place(1, lots=7), s.Place(2, ticks=-1), s.Place(3, sell=True, lots=2)]
    with venuecheck.connect(venue) as opened:
        result = opened.play(
            [*steps, s.Place(4, sell=True, ticks=-1, lots=12), s.Place(5, sell=True, ticks=-1)]
        )

    assert result.violations == [] and result.exercised["orders.avg-px"] >= 6


WRAPPING_ENGINE = """
from venuecheck.adapters.references.lit import Books, Instrument
from venuecheck.models.lit.rulebook import Policy
from decimal import Decimal

class Engine:
    def __init__(self):
        self.books, self.slots = Books([Instrument("ABC", Decimal(10), lot=Decimal(10))], Policy()), {}

    def submit(self, order):
        self.slots[order.id % 1000] = order.id
        return self.books.submit(order)

    def cancel(self, order_id):
        return self.books.cancel(self.slots[order_id % 1000])
"""


def test_an_index_for_cancels_that_wraps_is_met_by_a_large_scenario(tmp_path, config):
    (tmp_path / "wrapping.py").write_text(WRAPPING_ENGINE)
    with Venue(Target(venue="python:wrapping:Engine").settings(), sessions=0) as unopened:
        (size,) = allowed_sizes(unopened, [(s.Ladder, 1100)])
    (steps,) = generate(large_scenarios(partial(MatchingMachine, ()), *size), seed=1, examples=1)

    with venuecheck.connect("python:wrapping:Engine") as venue:
        assert size[1] == 1100 and venue.play(steps).violations
