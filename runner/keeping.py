"""Saves the case of each finding as soon as there is one, lest a kill lose it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

from venuecheck.corpus.files import Case, save_case
from venuecheck.results import Finding


class Keeper:
    def __init__(self, corpus: Path, cases: Sequence[Case]) -> None:
        self._corpus = corpus
        self._cases = cases

    def save(self, finding: Finding, _all: Iterable[Finding]) -> None:
        if finding.scenario is None:
            return
        finding.case = next((case.path for case in self._cases if case.scenario == finding.scenario), None)
        if finding.case is None:
            case = Case(finding.suite, finding.property.id, finding.scenario)
            finding.case, _ = save_case(case, self._corpus)
