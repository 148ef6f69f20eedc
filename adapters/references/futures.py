"""The lit venue with the other policies: pro-rata, market to limit, and cancel on disconnect."""

from __future__ import annotations

from venuecheck.adapters.references import lit
from venuecheck.adapters.references.lit import application
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.trading_config import Trading

__all__ = ["application", "configure"]

_POLICIES = Trading(
    market_rest="limit",
    self_trade="cancel-oldest",
    iceberg_refresh="keep",
    allocation="pro-rata",
    cancel_on_disconnect=True,
    avg_px_places=4,
    avg_px_rounding="down",
)


def configure(settings: Settings) -> Settings:
    return lit.configure(settings, _POLICIES)
