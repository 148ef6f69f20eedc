"""The lit venue: price-time books, with order entry and market data."""

from __future__ import annotations

from dataclasses import replace
from decimal import Decimal

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading_config import FEATURES, Trading, sample_instruments
from venuecheck.models.application import Application
from venuecheck.models.faults import with_fault
from venuecheck.models.lit import book_faults, exchange_faults, feed_faults, scale_faults  # noqa: F401
from venuecheck.models.lit.book import Book, Books
from venuecheck.models.lit.exchange import Exchange
from venuecheck.models.lit.feed import Feed
from venuecheck.models.lit.reports import Writer
from venuecheck.models.lit.rulebook import Instrument

INSTRUMENTS = (
    Instrument(
        "ABC",
        Decimal(10),
        ticks=((Decimal(10), Decimal("0.05")),),
        lot=Decimal(10),
        band=(Decimal(5), Decimal(20)),
        pause_move=Decimal(2),
        pause_seconds=0.1,
    ),
    Instrument("XYZ", Decimal(50), lot=Decimal(100)),
    Instrument("COIN", Decimal(65_000), lot=Decimal("0.001")),
    Instrument("DUST", Decimal("0.0000095"), tick=Decimal("0.0000001")),
)


def configure(settings: Settings, usual: Trading | None = None) -> Settings:
    """A [trading] table sets the reference's policies too; without one they are `usual`."""
    trading = settings.section(Trading)
    if trading == Trading():
        trading = usual or Trading(self_trade="cancel-newest")
    whole_lots = settings.version.rank < 42  # there, a quantity is an integer
    listed = tuple(one for one in INSTRUMENTS if not (whole_lots and one.lot % 1))
    trading = replace(
        trading,
        instruments=trading.instruments or listed,
        features=FEATURES if trading.features is None else trading.features,
        exclusive=True,
    )
    return replace(settings, sections={**settings.sections, Trading: trading})


def application(settings: Settings) -> Application:
    trading = settings.section(Trading)
    samples = [
        replace(each, tick=_finest_tick(each.price), lot=Decimal(1)) for each in sample_instruments(settings)
    ]
    listed = {instrument.symbol: instrument for instrument in (*samples, *trading.instruments)}
    books = Books(listed.values(), trading.policy, with_fault(Book, settings.fault))
    places = trading.avg_px_places
    if places is None:
        ticks = (tick for each in listed.values() for tick in (each.tick, *(tick for _, tick in each.ticks)))
        places = max(6, *(4 - int(tick.as_tuple().exponent) for tick in ticks))
    rounding = f"ROUND_{(trading.avg_px_rounding or 'half-even').upper().replace('-', '_')}"
    writer = Writer(settings.version, places, rounding)
    feed = with_fault(Feed, settings.fault)(books.depth, listed, writer)
    exchange = with_fault(Exchange, settings.fault)
    return exchange(books, writer, feed, cancel_on_disconnect=trading.cancel_on_disconnect)


def _finest_tick(price: Decimal) -> Decimal:
    return Decimal(1).scaleb(max(-12, min(-2, int(price.as_tuple().exponent))))
