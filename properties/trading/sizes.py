"""What the bounds of a venue mean for large and unusual scenarios: which to play, and how they shrink."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import product

from venuecheck.adapters.trading.bounds import Bounds
from venuecheck.adapters.trading_config import instruments_of, is_exclusive
from venuecheck.adapters.venue import Venue
from venuecheck.fix.decimals import format_decimal as show
from venuecheck.fix.trace import Trace
from venuecheck.history.events import Terms
from venuecheck.properties.suite import Size, with_changes
from venuecheck.strategies.steps import Scenario
from venuecheck.strategies.trading.scale import EXTREMES
from venuecheck.strategies.trading.steps import MAX_LOTS, REACH, Bulk, Scale

_KEYS = "price_range and max_quantity of the instrument, and max_open_orders in [trading]"


def allowed_sizes(
    venue: Venue, wanted: Sequence[tuple[type[Bulk], int]]
) -> list[tuple[type[Bulk], int, Scale]]:
    """Each kind and count cut down to the bounds, with the first instrument and price that have most room."""
    instruments, allowed = instruments_of(venue.settings), []
    for kind, count in wanted:
        scales = [Scale(index) for index in range(len(instruments))]
        scales += (Scale(index, one.shifted(one.price, count)) for index, one in enumerate(instruments))
        places = [Bounds(venue, (scale,)) for scale in scales]
        rooms = [min(len(one.orders_of(kind(count, sell))) for sell in (False, True)) for one in places]
        allowed.append((kind, max(1, *rooms), places[rooms.index(max(rooms))].scale))
    return list(dict.fromkeys(allowed))


def allowed_extremes(venue: Venue) -> list[Scale]:
    """For each instrument the largest quantity, the highest price and the lowest, where they are unusual."""
    found = []
    for index, extreme in product(range(len(instruments_of(venue.settings))), EXTREMES):
        bounds = Bounds(venue, (replace(extreme, instrument=index),))
        if (bounds.scale.price or bounds.scale.quantity) != (
            bounds.listed.price if extreme.price else bounds.listed.lot
        ):
            found.append(bounds.scale)
    return found


def unused_scale(venue: Venue) -> list[str]:
    """A notice for a venue that is ours to test, but whose config keeps the tests small."""
    first = instruments_of(venue.settings)[0]
    declared = any(one.price_range or one.max_quantity for one in instruments_of(venue.settings))
    if venue.capabilities.disposable or declared or not is_exclusive(venue.settings):
        return []
    small = f"at most {MAX_LOTS} lots, within {REACH} ticks of {show(first.price)}"
    return [f"Limit orders were of {small}. To test deep books, large sizes and far prices, set {_KEYS}."]


def beyond_bounds(venue: Venue, scenario: Scenario) -> str | None:
    """Why the venue did not get the price or the quantity that a step asks for."""
    bounds = Bounds(venue, scenario)
    for number, step in enumerate(scenario, 1):
        if isinstance(step, Scale) and not _is_kept(step, bounds):
            return f"step {number}, {step.kind}, goes beyond the instruments, or {_KEYS}"
    return None


def _is_kept(asked: Scale, bounds: Bounds) -> bool:
    """Rounding to a tick or a lot does not count as a change."""
    instrument, given = bounds.listed, bounds.scale
    price, quantity = given.price or instrument.price, given.quantity or instrument.lot
    return (
        0 <= asked.instrument < len(bounds.instruments)
        and abs((asked.price or price) - price) < instrument.tick_at(price)
        and abs((asked.quantity or quantity) - quantity) < instrument.lot
    )


def magnitudes(venue: Venue, scenario: Scenario, requests: Callable[[Trace], list[Terms]]) -> Iterator[Size]:
    """A `Scale` shrinks towards the instrument's own price and lot. `requests` gives a trace's orders."""
    index = max((index for index, step in enumerate(scenario) if isinstance(step, Scale)), default=None)
    if index is None:
        return
    bounds = Bounds(venue, scenario)
    instrument, price, quantity = bounds.listed, bounds.scale.price, bounds.scale.quantity

    def largest(trace: Trace) -> str:
        size = max((one.quantity for one in requests(trace)), default=quantity or instrument.lot)
        return f"fails from a quantity of {show(size)} (if that is not meant to work, set max_quantity)"

    def furthest(trace: Trace) -> str:
        prices = [one.price for one in requests(trace) if one.price and one.symbol == instrument.symbol]
        far = max(prices or [bounds.centre(instrument)], key=lambda one: abs(one - instrument.price))
        if (far > instrument.price) != (bounds.centre(instrument) > instrument.price):
            return ""  # the price was moved only to make room for a ladder
        nearer = f"and not a tick nearer to {show(instrument.price)}"
        return f"fails at a price of {show(far)}, {nearer} (if that is not meant to work, set price_range)"

    if quantity:
        lot = instrument.lot
        yield Size(
            int(quantity / lot) - 1,
            lambda more: with_changes(scenario, index, quantity=(more + 1) * lot),
            largest,
        )
    if price:
        unit: Decimal = instrument.tick_at(price).copy_sign(price - instrument.price)
        amount = int((price - instrument.price) / unit)
        yield Size(
            amount,
            lambda ticks: with_changes(scenario, index, price=price - (amount - ticks) * unit),
            furthest,
        )
