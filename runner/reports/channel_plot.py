"""Turns the values that pass over a Spiranda channel into a panel of a plot."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import count

from venuecheck.reports.plot import Panel, Series

MOST_SERIES = 16

Number = int | Fraction


class Recording:
    """The numbers sent on all the channels that are made under one name."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._serials = count(1)
        self._points: list[tuple[int, str, Number, Number]] = []

    def channel(self) -> Callable[[Number, object], None]:
        """Takes the time and the value of each communication on one more channel."""
        serial = next(self._serials)
        return lambda time, value: self._points.extend(
            (serial, label, time, number) for label, number in _numbers(value)
        )

    def panel(self) -> Panel:
        """A few channels of one name are told apart. Many, such as one for each reply, count as one."""
        distinct = {(serial, label) for serial, label, _, _ in self._points}
        apart = len({serial for serial, _ in distinct}) > 1 and len(distinct) <= MOST_SERIES
        points: defaultdict[str, list[tuple[Number, Number]]] = defaultdict(list)
        for serial, label, time, number in self._points:
            points[f"{label or self.name} #{serial}" if apart else label].append((time, number))
        series = [Series(label, points[label]) for label in list(points)[:MOST_SERIES]]
        cut = f" (the first {MOST_SERIES} of {len(points):,} series)" * (len(points) > MOST_SERIES)
        return Panel(self.name + cut, series)


def _numbers(value: object) -> Iterator[tuple[str, Number]]:
    """The strings of a tuple name its numbers. If there are several numbers, their places do too."""
    items = value if isinstance(value, tuple) else (value,)
    words = [item[:60] for item in items if isinstance(item, str)]
    numbers = [(place, item) for place, item in enumerate(items, 1) if isinstance(item, (int, Fraction))]
    for place, number in numbers:
        yield " ".join(words + [f"item {place}"] * (len(numbers) > 1)), number
