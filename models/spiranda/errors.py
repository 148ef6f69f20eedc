"""Mistakes in a program, and the places that they are at."""

from __future__ import annotations

from venuecheck.fix.errors import CheckError
from venuecheck.models.ipl.syntax import Source


class SpirandaError(CheckError):
    """A program was refused, or went wrong as it ran. The message gives the line and the column."""


class StepLimitError(SpirandaError):
    """A program took too many steps without letting time pass."""


class Mistake(Exception):
    """What the passes raise, since they know offsets and not the text."""

    def __init__(self, at: int, message: str, kind: type[SpirandaError] = SpirandaError) -> None:
        self.at, self.message, self.kind = at, message, kind

    def located(self, source: Source) -> SpirandaError:
        return self.kind(str(source.error(self.at, self.message)))


def place(source: Source, at: int) -> tuple[int, int]:
    """The line and the column of an offset."""
    return source.line_at(at), at - source.text.rfind("\n", 0, at)
