"""Finds the trading algorithms that the config names."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from venuecheck.adapters.hooks import load_hook, takes
from venuecheck.fix.errors import CheckError
from venuecheck.fix.files import read_text

# Makes a trader, given its terms, the seed of the schedule, the times of its turns, and when the market ends.
Algorithm = Callable[[tuple[Any, ...], int, range, int], Any]

_TERMS = {"maker": ("limit", "alpha", "spread"), "fundamental": ("lots", "price")}


def load_algorithm(name: str, role: str, folder: Path) -> Algorithm:
    """`role` is "maker" or "fundamental", which is also the name of the proc in a Spiranda file."""
    terms = _TERMS[role]
    if name.endswith(".spi"):
        return _process(folder / name, role)
    if ":" not in name:
        raise CheckError(f"'{name}' names no algorithm. Write module:name, FILE.spi or built-in.")
    make = load_hook(name, folder)
    if not takes(make, len(terms)):
        raise CheckError(f"{name} must be a class or factory that takes ({', '.join(terms)}).")
    return lambda values, *_: make(*values)


def _process(path: Path, role: str) -> Algorithm:
    # Every command reads the config's tables, and few need the language.
    from venuecheck.models.market.process import Process, require_trader
    from venuecheck.models.spiranda import load
    from venuecheck.models.spiranda.syntax import MAX_BYTES

    program = load(read_text(path, "program", limit=MAX_BYTES), str(path))
    require_trader(program, role, len(_TERMS[role]))
    return lambda *arguments: Process(program, role, *arguments)
