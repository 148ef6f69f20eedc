"""The same pool, with the ranking and the crossing rule of Imandra's published reading of the filing."""

from __future__ import annotations

from venuecheck.adapters.references.dark_pool import configure, dictionary, pool_under
from venuecheck.adapters.settings import Settings
from venuecheck.models.application import Application
from venuecheck.models.dark_pool.rules import Rules, Rules2015

__all__ = ["application", "configure", "dictionary", "rules"]


def rules(settings: Settings) -> Rules:
    return Rules2015()


def application(settings: Settings) -> Application:
    return pool_under(rules(settings), settings)
