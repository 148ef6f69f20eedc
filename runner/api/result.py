"""What came of playing one scenario."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field

from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import printable
from venuecheck.fix.trace import Trace
from venuecheck.properties.rule import Violation
from venuecheck.reports.terminal import describe
from venuecheck.results.outcome import Finding
from venuecheck.strategies.steps import Scenario

# Any long series of generated scenarios has these, so a warning would say nothing.
_USUAL = re.compile(r"step \d+, |the book is not followed once")


class Violated(AssertionError):
    """A venue broke a rule. The message has the steps and the transcript."""

    def __init__(self, message: str, result: Result, violation: Violation) -> None:
        super().__init__(message)
        self.result, self.violation = result, violation


class VenueWarning(UserWarning):
    """A SHOULD rule was broken, or a part of a scenario was not judged."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """Credentials are hidden in all of it."""

    steps: Scenario
    violations: list[Violation]  # without those that the config waives
    not_judged: list[str]  # why some of the steps were not played, or not judged
    trace: Trace = field(repr=False)
    exercised: Mapping[str, int] = field(repr=False)  # how often each premise held, by property id
    _dictionary: Dictionary = field(repr=False)
    _thresholds: list[str] = field(default_factory=list, repr=False)
    _generated: bool = field(default=False, repr=False)

    def check(self, *, strict: bool = False) -> None:
        """Raise `Violated` for a broken MUST rule. Warn of a broken SHOULD rule, and of what was not judged.

        With `strict`, raise for those too.
        """
        __tracebackhide__ = True
        failing = [one for one in self.violations if strict or one.property.level == "must"]
        if failing:
            first = min(failing, key=lambda one: one.follows is not None)
            raise Violated(self.explain(first), self, first)
        if strict and self.not_judged:
            raise CheckError(f"Not judged: {'; '.join(self.not_judged)}.")
        broken = (
            f"{one.property.id} (SHOULD) is broken: {one.property.statement}" for one in self.violations
        )
        reasons = (one for one in self.not_judged if not (self._generated and _USUAL.match(one)))
        for text in (*broken, *(f"Not judged: {reason}." for reason in reasons)):
            warnings.warn(text, VenueWarning, stacklevel=2)

    def explain(self, violation: Violation) -> str:
        """The rule, the steps and the transcript up to the violation, as `venuecheck run` shows them."""
        rule = violation.property
        finding = Finding(
            property=rule,
            summary=violation.summary,
            trace=self.trace,
            at=violation.at,
            variant=violation.variant,
            scenario=self.steps,
            thresholds=self._thresholds,
        )
        steps = "".join(f"\n  {number:>2} {step.brief()}" for number, step in enumerate(self.steps, 1))
        heading = f"{rule.id} ({rule.level.upper()}): {printable(violation.summary)}"
        return f"{heading}\n{steps}\n\n{describe(finding, self._dictionary).plain}"
