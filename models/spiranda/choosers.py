"""Where the choice among reductions comes from."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable

# Given how many reductions are possible, which is at least 2, it returns the index of one.
Chooser = Callable[[int], int]


def seeded(seed: int) -> Chooser:
    """A chooser under which each reduction is equally likely."""
    # Python keeps only `random` the same from one version to the next.
    draw = random.Random(seed).random
    return lambda count: int(draw() * count)


def scripted(choices: Iterable[int]) -> Chooser:
    """Each integer in turn, modulo the count, and then always 0. Any list is a schedule, so it can shrink."""
    remaining = iter(choices)
    return lambda count: next(remaining, 0) % count
