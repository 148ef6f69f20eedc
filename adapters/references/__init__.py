"""The reference venues. Each module here is `--venue reference:NAME`, with hyphens for underscores.

A module has `application(settings)`. It may have `configure(settings)`, which states what that venue
supports, and `dictionary(settings, base)`, which adds its own fields.
"""

from __future__ import annotations

import importlib
import pkgutil
from dataclasses import replace
from types import ModuleType

from venuecheck.adapters.settings import Limits, Settings
from venuecheck.fix.dictionaries import load_dictionary
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.models.application import Application
from venuecheck.models.session import faults as faults

DEFAULT = "lit"
_PARTICIPANTS = 4


def names() -> list[str]:
    return [module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__)]


def module_of(venue: str) -> ModuleType:
    name = venue.partition(":")[2] or DEFAULT
    if name not in names():
        known = ", ".join(names())
        raise CheckError(f"There is no reference venue '{name}'.{suggestion(name, names())} Known: {known}.")
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}")


def configure(settings: Settings) -> Settings:
    """Add what is known of a reference venue: its participants, its features and its short time limits."""
    sessions, limits = settings.sessions, settings.limits
    if len(sessions) == 1:
        first = sessions[0]
        others = range(2, _PARTICIPANTS + 1)
        sessions += tuple(replace(first, sender_comp_id=f"{first.sender_comp_id}{n}") for n in others)
    if limits.logout_seconds == Limits.logout_seconds:
        limits = replace(limits, logout_seconds=0.5)
    if limits.close_seconds == Limits.close_seconds:
        limits = replace(limits, close_seconds=1.5)
    if limits.reconnect_seconds == Limits.reconnect_seconds:
        limits = replace(limits, reconnect_seconds=limits.reply_seconds)
    features = replace(settings.features, optional_cases=("17", "18", "24-hour-reset"))
    settings = replace(settings, sessions=sessions, limits=limits, features=features)
    own = getattr(module_of(settings.venue), "configure", None)
    return own(settings) if own else settings


def application(settings: Settings) -> Application:
    made: Application = module_of(settings.venue).application(settings)
    return made


def dictionary(settings: Settings) -> Dictionary:
    """The dictionary of any venue: the user's or the standard one, with a reference's or a spec's fields."""
    base = load_dictionary(settings.dictionary, settings.version)
    owner = "reference:spec" if settings.spec else settings.venue if settings.scheme == "reference" else None
    extend = getattr(module_of(owner), "dictionary", None) if owner else None
    return extend(settings, base) if extend else base
