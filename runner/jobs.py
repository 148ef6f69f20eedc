"""One suite against one venue: the unit of work of the command line's workers, and of pytest's."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

from venuecheck import catalog
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue
from venuecheck.corpus.files import Case, case_files, load_case, save_case
from venuecheck.fix.errors import CheckError
from venuecheck.masking import Mask
from venuecheck.properties.suite import Suite
from venuecheck.results import Finding, Outcome
from venuecheck.search import Down, Halted, Search
from venuecheck.strategies.machine import stream
from venuecheck.target import import_plugins


class Progress(NamedTuple):
    suite: str
    done: int
    total: int
    findings: int


@dataclass(frozen=True, kw_only=True)
class Job:
    suite: type[Suite]
    settings: Settings
    seed: int = 0
    examples: int | None = None  # None for the suite's default
    cases: tuple[Case, ...] = ()  # played first
    shrink_cases: bool = False
    only: frozenset[str] = frozenset()  # report just these properties, and stop once all have failed

    def rehearse(self) -> None:
        """Raise what is wrong with the suite's settings now, not after the suites before it have run."""
        if self.suite.skip_reason(self.settings) is None:
            self.suite(Venue(self.settings, sessions=self.suite.sessions))

    def run(self, tell: Callable[[Progress], None] = lambda progress: None) -> Outcome:
        """Whatever ends it, the outcome has all that was found until then."""
        import_plugins(self.settings)
        rules = [rule for rule in catalog.properties_of(self.suite) if self._wants(rule.id)]
        outcome, mask = Outcome(properties=rules), Mask(self.settings)
        try:
            if reason := self.suite.skip_reason(self.settings):
                outcome.skipped = {rule.id: reason for rule in rules}
                return outcome
            with Venue(self.settings, sessions=self.suite.sessions, exclusive=self.suite.exclusive) as venue:
                suite = self.suite(venue)
                search = Search(suite, outcome, partial(self._save, outcome=outcome, written=set()))
                mask = search.mask
                try:
                    self._search(search, outcome, tell)
                finally:
                    mask.learn(*venue.signatures)
                    outcome.skipped = {name: mask.text(reason) for name, reason in suite.skipped.items()}
                    outcome.notices += map(mask.text, suite.notices)
                    outcome.details = suite.details
        except Halted as halt:
            outcome.notices.append(f"The {self.suite.group} suite stopped early: {halt}.")
            outcome.venue_down = isinstance(halt, Down) and not self.settings.is_reference
        except CheckError as error:
            outcome.errors.append(mask.text(str(error)))
        except KeyboardInterrupt:
            outcome.interrupted = True
        outcome.findings = [finding for finding in outcome.findings if self._wants(finding.property.id)]
        return outcome

    def _wants(self, property_id: str) -> bool:
        return not self.only or property_id in self.only

    def _search(self, search: Search, outcome: Outcome, tell: Callable[[Progress], None]) -> None:
        suite = search.suite
        search.prepare()
        if all(rule.id in suite.skipped for rule in suite.properties):
            return
        examples = suite.default_examples() if self.examples is None else self.examples
        examples = min(examples, suite.examples) if suite.waits else examples
        total, done = len(self.cases) + examples, 0

        def found() -> list[str]:
            return [finding.property.id for finding in outcome.findings if self._wants(finding.property.id)]

        def advance(by: int) -> None:
            nonlocal done
            done += by
            name = suite.name.replace(f"{suite.group}-", f"{suite.group}, ")
            tell(Progress(name, done, total, len(found())))

        advance(0)
        for case in self.cases:
            before = outcome.exercised[case.property]
            broken = search.replay(case, shrink=self.shrink_cases)
            if case.property and not (broken or examples) and outcome.exercised[case.property] == before:
                outcome.notices.append(f"{case.path} does not exercise {case.property} on this venue.")
            if case.path and (broken or case.property not in suite.skipped):
                outcome.cases[case.path] = broken
            advance(1)
        for scenario in stream(suite.source(), seed=self.seed, examples=examples) if examples else ():
            if self.only and {rule.id for rule in outcome.properties} <= set(found()):
                break
            search.explore(scenario)
            advance(1)
        if done < total:
            total = done
            advance(0)
        if examples:
            search.check_alive()

    def _save(self, finding: Finding, outcome: Outcome, written: set[Path]) -> None:
        """At once, lest a kill lose it. A case of this run that it improves on is removed."""
        if finding.scenario is None or not self._wants(finding.property.id):
            return
        finding.case = next((case.path for case in self.cases if case.scenario == finding.scenario), None)
        try:
            if finding.case is None:
                case = Case(self.suite.name, finding.property.id, finding.scenario)
                finding.case, is_new = save_case(case, self.settings.corpus)
                written.update([finding.case] if is_new else [])
        except CheckError as error:
            outcome.notices.append(str(error))
        for path in written - {one.case for one in outcome.findings}:
            path.unlink(missing_ok=True)


def plan(
    settings: Settings,
    suites: Sequence[type[Suite]],
    *,
    seed: int,
    examples: int | None = None,
    only: Sequence[str] = (),
) -> list[Job]:
    """A job for each suite, with its cases from the corpus."""
    catalog.require_properties(only, "--only")
    if missing := sorted(set(only) - catalog.properties(suites).keys()):
        raise CheckError(f"--only: the suites that were chosen do not check {missing[0]}. Drop --suite.")
    if settings.corpus.exists() and not settings.corpus.is_dir():
        raise CheckError(f"{settings.corpus}: the corpus must be a folder. Choose another --corpus.")
    cases = [load_case(path) for path in case_files(settings.corpus)]
    for case in cases:
        suite_of(case)
    # A property that several suites check is likeliest to fail in the one that it is named after.
    suites = sorted(suites, key=lambda suite: not any(name.startswith(f"{suite.group}.") for name in only))
    return [
        Job(
            suite=suite,
            settings=settings,
            seed=seed,
            examples=examples,
            cases=tuple(case for case in cases if case.suite == suite.name),
            only=frozenset(only),
        )
        for suite in suites
        if not only or catalog.properties([suite]).keys() & only
    ]


def suite_of(case: Case) -> type[Suite]:
    suites = {suite.name: suite for suite in catalog.suites()}
    catalog.require_known([case.suite], suites, "suite", "Is it from a newer venuecheck?", f"{case.path}: ")
    return suites[case.suite]
