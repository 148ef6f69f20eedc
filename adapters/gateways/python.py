"""A matching engine in Python."""

from __future__ import annotations

from venuecheck.adapters.gateways import Capabilities
from venuecheck.adapters.settings import Settings


def capabilities(settings: Settings) -> Capabilities:
    return Capabilities(user_code=True)
