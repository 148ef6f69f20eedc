"""Finds the suites, the properties and the faults, which register themselves on import."""

from __future__ import annotations

import importlib
import importlib.util
import pkgutil
from collections.abc import Iterable, Sequence
from functools import cache

import venuecheck.properties
from venuecheck.adapters import references
from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.models.faults import FAULTS, Fault
from venuecheck.properties import custom, form, health
from venuecheck.properties.rule import Property
from venuecheck.properties.suite import Suite


@cache
def suites() -> tuple[type[Suite], ...]:
    """All of them, lowest layer first, including those that only a command of their own runs."""
    found: list[type[Suite]] = []
    for package in pkgutil.iter_modules(venuecheck.properties.__path__, "venuecheck.properties."):
        if package.ispkg and importlib.util.find_spec(f"{package.name}.suite"):
            found += importlib.import_module(f"{package.name}.suite").SUITES
    return tuple(sorted(found, key=lambda suite: suite.layer))


def groups() -> list[str]:
    """The words that --suite takes."""
    return list(dict.fromkeys(suite.group for suite in suites() if not suite.own_command))


def suites_in(names: Sequence[str]) -> list[type[Suite]]:
    """The suites behind the words of --suite; with no word, all that `run` has."""
    require_known(names, groups(), "suite", f"Known: {', '.join(groups())}.")
    return [suite for suite in suites() if suite.group in (names or groups())]


def properties_of(suite: type[Suite]) -> list[Property]:
    """Its own, and those that are checked whenever there is a wire."""
    added = (*health.PROPERTIES, *(rule.property for rule in custom.RULES.values())) if suite.sessions else ()
    of_form = form.PROPERTIES if suite.sessions and not suite.judges_form else ()
    return list(dict.fromkeys([*suite.properties, *of_form, *added]))


def properties(chosen: Iterable[type[Suite]] | None = None) -> dict[str, Property]:
    found: dict[str, Property] = {}
    for rule in (rule for suite in (suites() if chosen is None else chosen) for rule in properties_of(suite)):
        if found.setdefault(rule.id, rule) is not rule:
            raise CheckError(f"Two rules have the id '{rule.id}'. Give yours another.")
    return found


def faults() -> dict[str, Fault]:
    suites()
    for name in references.names():
        references.module_of(f"reference:{name}")
    return FAULTS


def require_properties(ids: Iterable[str], place: str) -> None:
    require_known(ids, properties(), "property", "`venuecheck rules` lists them.", f"{place}: ")


def require_known(words: Iterable[str], known: Iterable[str], what: str, hint: str, place: str = "") -> None:
    known = list(known)
    for word in words:
        if word not in known:
            raise CheckError(f"{place}There is no {what} '{word}'.{suggestion(word, known)} {hint}")
