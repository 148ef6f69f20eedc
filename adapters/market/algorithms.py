"""Finds the trading algorithms that the config names."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from venuecheck.adapters.hooks import load_hook, takes
from venuecheck.fix.errors import CheckError

# Given a trader's terms, and the seed of the schedule.
Algorithm = Callable[[tuple[Any, ...], int], Any]

MAKER_TERMS = ("limit", "alpha", "spread")
FUNDAMENTAL_TERMS = ("lots", "price")


def load_algorithm(name: str, terms: tuple[str, ...], folder: Path) -> Algorithm:
    if ":" not in name:
        raise CheckError(f"'{name}' names no algorithm. Write module:name, FILE.spi or built-in.")
    make = load_hook(name, folder)
    if not takes(make, len(terms)):
        raise CheckError(f"{name} must be a class or factory that takes ({', '.join(terms)}).")
    return lambda values, seed: make(*values)
