"""The trading laws. Each is a function in a module of this folder, and is found on import.

A law gets one thing that happened, and the venue's rulebook. It returns None if it has nothing to say of
that, `HELD` if it has checked it, and otherwise `Broken`.
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from typing import Any, Final, Literal, NamedTuple, TypeVar

from venuecheck.history.events import FeedUpdate, Report
from venuecheck.properties.rule import Property, Verdict


class Broken(NamedTuple):
    summary: str  # "expected ..., got ..."
    variant: str | None = None  # sets apart faults that plainly have different causes
    rule: Property | None = None  # a more particular one than the law's own


HELD: Final = True
Result = Broken | Literal[True] | None
Law = Callable[[Any, "Rulebook"], Result]
L = TypeVar("L", bound=Law)


class Listing(NamedTuple):
    ticks: tuple[tuple[Decimal, Decimal], ...]  # from each of these prices up, this tick
    lot: Decimal
    band: tuple[Decimal, Decimal] | None = None
    pause_move: Decimal | None = None
    pause_seconds: float = 0


@dataclass(frozen=True, kw_only=True)
class Rulebook:
    """What [trading] says of the venue, under the same names."""

    listings: Mapping[str, Listing] = field(default_factory=dict)  # by symbol
    market_rest: str = "cancel"
    self_trade: str = "allow"
    iceberg_refresh: str = "back"
    allocation: str = "time"
    replace_keeps_priority: str = "if-smaller"
    cancel_on_disconnect: bool = False
    avg_px_places: int | None = None
    avg_px_rounding: str | None = None


_GROUPS = ("orders.", "matching.", "market-data.")
_LAWS: list[tuple[Property, tuple[type, ...], Law]] = []


def law(rule: Property, *subjects: type) -> Callable[[L], L]:
    """A subject is a class of `laws.subjects`, or a kind of report, whose law gets the tracker's `Change`."""

    def register(function: L) -> L:
        if not rule.id.startswith(_GROUPS):
            raise TypeError(
                f"{function.__name__}: the id '{rule.id}' must begin with one of {', '.join(_GROUPS)}"
            )
        for kind in subjects:
            of_an_order = issubclass(kind, Report) and not issubclass(kind, FeedUpdate)
            if not (of_an_order or kind.__module__ == f"{__name__}.subjects"):
                raise TypeError(f"{function.__name__}: no oracle shows {kind.__name__} to a law")
        _LAWS.append((rule, subjects, function))
        _laws_of.cache_clear()
        return function

    return register


def check(
    subject: object, rulebook: Rulebook, verdict: Verdict, kind: type | None = None
) -> Iterator[Broken]:
    """Apply the laws of a subject, and count those that had something to check. Each result has its rule."""
    exercised = verdict.exercised
    for rule, function in _laws_of(kind or type(subject)):
        result = function(subject, rulebook)
        if result is HELD:
            exercised[rule.id] += 1
        elif isinstance(result, Broken):
            exercised[(result.rule or rule).id] += 1
            yield result._replace(rule=result.rule or rule)
        elif result is not None:
            raise TypeError(f"{function.__name__} must return None, HELD or Broken, not {result!r}")


def properties_of(group: str, listed: tuple[Property, ...]) -> tuple[Property, ...]:
    """Those listed, and then any other of the suite that a law names."""
    named = (rule for rule, _, _ in _all_laws() if rule.id.startswith(f"{group}."))
    return tuple(dict.fromkeys((*listed, *named)))


@cache
def _laws_of(kind: type) -> list[tuple[Property, Law]]:
    return [(rule, function) for rule, subjects, function in _all_laws() if issubclass(kind, subjects)]


def _all_laws() -> list[tuple[Property, tuple[type, ...], Law]]:
    for module in pkgutil.iter_modules(__path__, f"{__name__}."):
        importlib.import_module(module.name)
    return _LAWS
