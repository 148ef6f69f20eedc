"""The lit venue, with delays allowed in the markets that are simulated on its book."""

from __future__ import annotations

from dataclasses import replace

from venuecheck.adapters.market.config import Market
from venuecheck.adapters.references import lit
from venuecheck.adapters.references.lit import application
from venuecheck.adapters.settings import Settings
from venuecheck.models.market.queues import Delays

__all__ = ["application", "configure"]


def configure(settings: Settings) -> Settings:
    """A [market] table that allows any delay keeps its own."""
    market = settings.section(Market)
    if market.allowed == Delays():
        market = replace(market, limit_delay=10, market_delay=10, feed_delay=10, lowest_rate=1)
    return lit.configure(replace(settings, sections={**settings.sections, Market: market}))
