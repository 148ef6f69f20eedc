"""Step series over time, as one page with no script and nothing to fetch."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import SupportsFloat

from venuecheck.reports.templates import write_page

_PAGE_WIDTH, _HEIGHT = 1100, 200
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 18, 10, 36
_COLUMNS = 2
_MOST_DOTS = 60
# Exact numbers can be larger than any float. They are drawn at this height.
_LARGEST = 1e300

_Point = tuple[float, float]


@dataclass(frozen=True)
class Series:
    """Points of time and value, in order of time. Each value holds until the next."""

    name: str
    points: Sequence[tuple[SupportsFloat, SupportsFloat]]


@dataclass(frozen=True)
class Band:
    """A shaded interval of time. The legend has each label once."""

    start: SupportsFloat
    end: SupportsFloat
    label: str = ""


@dataclass(frozen=True)
class Panel:
    """`levels` are named values, such as limits, drawn as dashed lines."""

    title: str
    series: Sequence[Series]
    bands: Sequence[Band] = ()
    levels: Sequence[tuple[str, SupportsFloat]] = ()


@dataclass(frozen=True)
class Group:
    """A column of panels on one time axis, which runs from 0 to `end`, or else to the last point."""

    title: str
    panels: Sequence[Panel]
    note: str = ""
    end: SupportsFloat | None = None


def write_plot(
    path: Path, title: str, groups: Sequence[Group], *, note: str = "", time_label: str = "time"
) -> None:
    """Groups stand side by side in rows. In a row, panels of one title share their scale."""
    rows = [groups[start : start + _COLUMNS] for start in range(0, len(groups), _COLUMNS)]
    charts = [[(group, _charts(group, row)) for group in row] for row in rows]
    write_page(path, "plot.html.j2", title=title, note=note, time_label=time_label, rows=charts)


@dataclass(frozen=True)
class _Axis:
    low: float
    high: float
    start: float
    stop: float
    step: float

    def place(self, value: SupportsFloat) -> float:
        share = (_real(value) - self.low) / (self.high - self.low)
        return round(self.start + min(max(share, 0), 1) * (self.stop - self.start), 1)

    @property
    def ticks(self) -> list[tuple[float, str]]:
        first, last = math.ceil(self.low / self.step - 1e-6), math.floor(self.high / self.step + 1e-6)
        largest, fineness = max(abs(self.low), abs(self.high)), math.floor(math.log10(self.step))
        form = f",.{max(-fineness, 0)}f"
        if largest >= 1e7 or fineness < -5:
            form = f".{math.floor(math.log10(largest)) - fineness + 1}g"
        return [(self.place(n * self.step), format(n * self.step, form)) for n in range(first, last + 1)]


@dataclass(frozen=True)
class _Line:
    name: str
    style: int
    path: str
    dots: list[_Point]


@dataclass(frozen=True)
class _Chart:
    panel: Panel
    width: int
    height: int
    x: _Axis
    y: _Axis
    lines: list[_Line]
    band_labels: list[str]


def _charts(group: Group, row: Sequence[Group]) -> list[_Chart]:
    width = _PAGE_WIDTH // len(row)
    times = [time for panel in group.panels for series in panel.series for time, _ in series.points[-1:]]
    times += [band.end for panel in group.panels for band in panel.bands]
    end = max(map(_real, times if group.end is None else [group.end]), default=0)
    end = end if end > 1 / _LARGEST else 1
    x = _Axis(0, end, _LEFT, width - _RIGHT, _step(end, width // 90))
    charts = []
    for panel in group.panels:
        peers = [peer for other in row for peer in other.panels if peer.title == panel.title]
        y = _value_axis(peers)
        # A name has one colour in all the panels that are compared.
        names = list(dict.fromkeys(series.name for peer in peers for series in peer.series))
        lines = [_line(series, names.index(series.name), x, y) for series in panel.series if series.points]
        labels = list(dict.fromkeys(band.label for band in panel.bands))
        charts.append(_Chart(panel, width, _HEIGHT, x, y, lines, labels))
    return charts


def _value_axis(panels: list[Panel]) -> _Axis:
    values = [_real(value) for panel in panels for series in panel.series for _, value in series.points]
    values += [_real(value) for panel in panels for _, value in panel.levels]
    low, high = min(values, default=0), max(values, default=1)
    if high - low <= max(abs(high) * 1e-9, 1 / _LARGEST):
        margin = max(abs(high) / 100, 1)
        low, high = low - margin, high + margin
    step = _step(high - low, 6)
    if all(value == int(value) for value in values):
        step = max(step, 1)
    return _Axis(math.floor(low / step) * step, math.ceil(high / step) * step, _HEIGHT - _BOTTOM, _TOP, step)


def _step(span: float, most: int) -> float:
    """The least round distance between ticks that gives at most so many."""
    unit = 10.0 ** math.floor(math.log10(span / most))
    return next(unit * factor for factor in (1, 2, 5, 10) if span / (unit * factor) <= most + 1e-6)


def _line(series: Series, style: int, x: _Axis, y: _Axis) -> _Line:
    points = [(x.place(time), y.place(value)) for time, value in series.points]
    path, height = [f"M{points[0][0]:g} {points[0][1]:g}"], points[0][1]
    for across, up in _thinned(points):
        if up != height:
            path.append(f"H{across:g}V{up:g}")
            height = up
    return _Line(series.name, style, f"{''.join(path)}H{x.stop:g}", points * (len(points) <= _MOST_DOTS))


def _thinned(points: list[_Point]) -> list[_Point]:
    """Of the points in each column of pixels, the extremes and the last, which draw the same picture."""
    kept = []
    for _, members in groupby(points, key=lambda point: int(point[0])):
        column = list(members)
        if len(column) > 3:
            across, heights = column[0][0], [up for _, up in column]
            column = [(across, min(heights)), (across, max(heights)), column[-1]]
        kept += column
    return kept


def _real(number: SupportsFloat) -> float:
    try:
        return min(max(float(number), -_LARGEST), _LARGEST)
    except OverflowError:
        return _LARGEST if number > 0 else -_LARGEST  # type: ignore[operator]
