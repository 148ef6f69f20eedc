"""Finds the comparator, and the crossing rule, that a venue names."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from venuecheck.adapters import references
from venuecheck.adapters.dark_pool.config import Ranking
from venuecheck.adapters.hooks import load_hook
from venuecheck.adapters.settings import Settings
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable
from venuecheck.models.dark_pool.rules import CanCross, Outranks
from venuecheck.properties.ranking import laws

NO_SUBJECT = (
    "it needs a comparator: --venue reference:dark-pool, or python:module:name, where name is a function "
    "outranks(side, a, b, market) or makes an object with that method"
)


@dataclass(frozen=True)
class Subject:
    outranks: Outranks
    can_cross: CanCross | None = None
    filing: bool = True

    @property
    def ranking_laws(self) -> tuple[laws.Law, ...]:
        return laws.ORDER_LAWS + laws.SENTENCES if self.filing else laws.ORDER_LAWS

    @property
    def crossing_laws(self) -> tuple[laws.Law, ...]:
        return laws.CROSSING_LAWS + laws.CROSSING_SENTENCES if self.filing else laws.CROSSING_LAWS


def subject_of(settings: Settings) -> Subject | None:
    """None if the venue has no comparator within reach."""
    made: Any = None
    if settings.is_reference and (rules := getattr(references.module_of(settings.venue), "rules", None)):
        made = rules(settings)
    elif settings.is_python:
        made = load_hook(settings.venue.removeprefix("python:"), settings.folder)
        if _takes(made, 0):
            try:
                made = made()
            except Exception as error:
                raise CheckError(
                    printable(f"{settings.venue} raised {type(error).__name__}: {error}")
                ) from error
    outranks = getattr(made, "outranks", made if _takes(made, 4) else None)
    can_cross = getattr(made, "can_cross", None)
    if outranks is None:
        return None
    for rule, count, form in (
        (outranks, 4, "outranks(side, a, b, market)"),
        (can_cross, 2, "can_cross(a, b)"),
    ):
        if rule is not None and not _takes(rule, count):
            raise CheckError(f"{settings.venue}: the method must have the form {form}.")
    return Subject(outranks, can_cross, settings.section(Ranking).filing)


def _takes(function: Callable[..., object], count: int) -> bool:
    try:
        inspect.signature(function).bind(*[None] * count)
    except TypeError:
        return False
    except ValueError:  # compiled code may not publish its signature
        pass
    return True
