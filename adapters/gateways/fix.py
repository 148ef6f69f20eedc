"""Orders and market data over FIX sessions."""

from __future__ import annotations

from venuecheck.adapters.gateways import Capabilities
from venuecheck.adapters.settings import Settings

_REMOTE = Capabilities(fix=True, disposable=False)
_REFERENCE = Capabilities(fix=True, declared=True, prompt=True, inner_state=True)


def capabilities(settings: Settings) -> Capabilities:
    return _REFERENCE if settings.scheme == "reference" else _REMOTE
