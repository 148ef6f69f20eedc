"""The error that ends a command with exit status 2."""

from __future__ import annotations

import difflib
import traceback
from collections.abc import Iterable
from itertools import islice

# To compare two words takes time that grows with the square of their length.
_LONGEST_WORD = 80
_MOST_CHOICES = 10_000


class CheckError(Exception):
    """The check could not be made. The message names the cause, the place and the fix."""


def own_fault() -> str:
    """The message for the exception that is being handled, when venuecheck did not expect it."""
    return f"{traceback.format_exc()}This is a fault in venuecheck. Please report it."


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or nothing if none is near."""
    near = [choice for choice in islice(choices, _MOST_CHOICES) if len(choice) <= _LONGEST_WORD]
    nearest = difflib.get_close_matches(word, near, n=1) if len(word) <= _LONGEST_WORD else []
    return f" Did you mean '{nearest[0]}'?" if nearest else ""
