"""The error that ends a command with exit status 2."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class CheckError(Exception):
    """The check could not be made. The message names the cause, the place and the fix."""


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or nothing if none is near."""
    nearest = difflib.get_close_matches(word, list(choices), n=1)
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
