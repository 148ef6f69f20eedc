"""One suite against one venue: the unit of work of the command line's workers, and of pytest's."""

from __future__ import annotations

import math
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial

from venuecheck import catalog
from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.order_entry.cleanup import leaving_nothing_open
from venuecheck.adapters.processes.hosting import end_host
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue
from venuecheck.cases.storage import load_corpus, save_finding
from venuecheck.config.target import import_plugins
from venuecheck.corpus.drafts import sweep
from venuecheck.corpus.files import Case
from venuecheck.fix.errors import CheckError
from venuecheck.properties.suite import Suite
from venuecheck.results.baseline import Baseline
from venuecheck.results.masking import Mask
from venuecheck.results.outcome import Cause, Finding, Outcome, Progress
from venuecheck.search.search import Down, Halted, Search
from venuecheck.strategies.machine import stream

NOT_REACHED = "the check ended before its turn"
OUT_OF_TIME = "--time ran out"
_GRACE_SECONDS = 1.0  # after the deadline, for the scenario that is under way
_ENOUGH_IF_CUT_SHORT = 100  # times that a rule was exercised


class OutOfTime(KeyboardInterrupt):
    """The time limit of the run has come. It ends the work as Ctrl-C does, with the same clean-up."""


@dataclass(frozen=True, kw_only=True)
class Job:
    suite: type[Suite]
    settings: Settings
    seed: int = 0
    examples: int | None = None  # None for the suite's default
    cases: tuple[Case, ...] = ()  # played first
    damaged: tuple[str, ...] = ()  # why files of the corpus are not among them
    shrink_cases: bool = False
    saves: bool = True  # findings go into the corpus
    only: frozenset[str] = frozenset()  # report just these properties, and stop once all have failed
    asked: bool = False  # the suite was named, so it is an error if it checks nothing
    deadline: float = math.inf  # in seconds since the epoch

    @property
    def applies(self) -> bool:
        return not self.suite.skip_reason(self.settings)

    def check_settings(self) -> None:
        """Raise what is wrong with the suite's settings now, not after the suites before it have run."""
        if self.applies:
            self.suite(Venue(self.settings, sessions=self.suite.sessions))

    def unstarted(self) -> Outcome:
        """The outcome if it never runs."""
        rules = [rule for rule in catalog.properties_of(self.suite) if self._wants(rule.id)]
        outcome = Outcome(properties=rules, damaged=self.damaged, asked=self.asked * self.suite.group)
        outcome.named = bool(self.only)
        if reason := self.suite.skip_reason(self.settings):
            outcome.skipped = {rule.id: reason for rule in rules}
        else:
            outcome.cut_short = NOT_REACHED
        self._leave_unjudged(outcome, reason or NOT_REACHED)
        return outcome

    def run(self, tell: Callable[[Progress], None] = lambda progress: None) -> Outcome:
        """Whatever ends it, the outcome has all that was found until then."""
        import_plugins(self.settings)
        outcome, mask = self.unstarted(), Mask(self.settings)
        if not outcome.cut_short:
            return outcome
        done = total = 0

        def follow(progress: Progress) -> None:
            nonlocal done, total
            done, total = progress.done, progress.total
            tell(progress)

        def tick() -> None:
            if time.time() > self.deadline:
                raise OutOfTime
            if done < total:  # a shrink may take minutes
                found = sum(self._wants(finding.property.id) for finding in outcome.findings)
                tell(Progress(self._name, done, total, found))

        try:
            venue = Venue(self.settings, sessions=self.suite.sessions, exclusive=self.suite.exclusive)
            with self._alarm(), venue, leaving_nothing_open(venue, outcome.notices):
                suite = self.suite(venue)
                search = Search(suite, outcome, partial(self._save, outcome=outcome), before_play=tick)
                mask = search.mask
                try:
                    self._search(search, outcome, follow)
                finally:
                    mask.learn(*venue.signatures)
                    search.conclude()
                    outcome.skipped = {name: mask.text(reason) for name, reason in suite.skipped.items()}
                    outcome.notices += map(mask.text, (*venue.notices, *suite.notices))
                    outcome.details = suite.details
            outcome.cut_short = None
        except Halted as halt:
            outcome.notices.append(f"The {self.suite.group} suite stopped early: {halt}.")
            outcome.venue_down = isinstance(halt, Down) and not capabilities(self.settings).disposable
            outcome.cut_short = halt.key
        except CheckError as error:
            outcome.errors.append(mask.text(str(error)))
            outcome.cut_short = "the check could not be finished"
        except OutOfTime:
            reached = f"after {done:,} of its {total:,} scenarios" if total else "before its first scenario"
            outcome.notices.append(f"{OUT_OF_TIME} for the {self.suite.name} suite {reached}.")
            outcome.cut_short = OUT_OF_TIME
        except KeyboardInterrupt:
            outcome.interrupted, outcome.cut_short = True, "the run was interrupted"
        end_host()  # the child holds copies of our file descriptors, and a fixture may wait for them to close
        if outcome.cut_short and 2 * done < min(total, self.suite.examples):
            _mark_unjudged(outcome, outcome.cut_short, self.suite)
        outcome.unreported = [one for one in outcome.findings if not self._wants(one.property.id)]
        outcome.findings = [one for one in outcome.findings if self._wants(one.property.id)]
        return outcome

    @property
    def _name(self) -> str:
        return self.suite.name.replace(f"{self.suite.group}-", f"{self.suite.group}, ")

    @contextmanager
    def _alarm(self) -> Iterator[None]:
        """Ends a wait that outlasts the deadline, such as one for a timer, a lease or a connection."""

        def on_alarm(*_: object) -> None:
            raise OutOfTime

        if time.time() > self.deadline:
            raise OutOfTime
        if self.deadline == math.inf or not self.suite.sessions:
            yield
            return
        handler = signal.signal(signal.SIGALRM, on_alarm)
        signal.setitimer(signal.ITIMER_REAL, max(0, self.deadline - time.time()) + _GRACE_SECONDS)
        try:
            yield
        finally:
            signal.setitimer(signal.ITIMER_REAL, 0)
            signal.signal(signal.SIGALRM, handler)

    def _wants(self, property_id: str) -> bool:
        return not self.only or property_id in self.only

    def _search(self, search: Search, outcome: Outcome, tell: Callable[[Progress], None]) -> None:
        suite = search.suite
        search.prepare()
        if all(rule.id in suite.skipped for rule in suite.properties):
            reason = next(iter(suite.skipped.values()), "its suite checks nothing")
            self._leave_unjudged(outcome, search.mask.text(reason))
            return
        examples = suite.default_examples() if self.examples is None else self.examples
        examples = min(examples, suite.examples) if suite.waits else examples
        total, done = len(self.cases) + examples, 0

        def found() -> list[str]:
            return [finding.property.id for finding in outcome.findings if self._wants(finding.property.id)]

        def advance(by: int) -> None:
            nonlocal done
            done += by
            tell(Progress(self._name, done, total, len(found())))

        advance(0)
        for case in self.cases:
            self._replay(case, search, outcome)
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

    def _leave_unjudged(self, outcome: Outcome, reason: str) -> None:
        outcome.unjudged = {case.path: reason for case in self.cases if case.path}

    def _replay(self, case: Case, search: Search, outcome: Outcome) -> None:
        """A case that breaks nothing is fixed only if the venue could have shown its fault."""
        suite, before = search.suite, outcome.exercised[case.property]
        broken, limits = search.replay(case, shrink=self.shrink_cases)
        if case.path is None:
            return
        if not broken and (
            reason := suite.skipped.get(case.property)
            or suite.misfit(case.scenario, case.property)
            or "; ".join(limits)
        ):
            outcome.unjudged[case.path] = search.mask.text(reason)
            return
        outcome.unjudged.pop(case.path, None)
        outcome.cases[case.path] = broken
        if case.property and not broken and outcome.exercised[case.property] == before:
            outcome.idle[case.path] = case.property

    def _save(self, finding: Finding, outcome: Outcome) -> None:
        try:
            if self._wants(finding.property.id):
                save_finding(finding, self.cases, self.settings.corpus if self.saves else None)
        except CheckError as error:
            outcome.notices.append(str(error))


def _mark_unjudged(outcome: Outcome, cause: Cause, suite: type[Suite]) -> None:
    """A suite that ended in its first half has not judged its rules.

    The exception is a rule that was exercised often, unless a fault of the venue ended the suite.
    """
    for rule in suite.own_properties():
        enough = isinstance(cause, str) and outcome.exercised[rule.id] >= _ENOUGH_IF_CUT_SHORT
        if not enough and rule.id not in outcome.skipped:
            outcome.hidden.setdefault(rule.id, set()).add(cause)


def plan(
    settings: Settings,
    suites: Sequence[type[Suite]],
    *,
    seed: int,
    examples: int | None = None,
    only: Sequence[str] = (),
    asked: bool = False,
    baseline: Baseline | None = None,
) -> list[Job]:
    """A job for each suite, with its cases from the corpus and the baseline."""
    catalog.require_properties(only, "--only")
    if missing := sorted(set(only) - catalog.properties(suites).keys()):
        raise CheckError(f"--only: the suites that were chosen do not check {missing[0]}. Drop --suite.")
    cases, damaged = load_corpus(settings.corpus)
    sweep(settings.corpus)
    saved = {(case.suite, case.scenario) for case in cases}
    cases += (
        case for case in (baseline.cases if baseline else ()) if (case.suite, case.scenario) not in saved
    )
    # A property that several suites check is likeliest to fail in the one that it is named after.
    suites = sorted(suites, key=lambda suite: not any(name.startswith(f"{suite.group}.") for name in only))
    return [
        Job(
            suite=suite,
            settings=settings,
            seed=seed,
            examples=examples,
            cases=tuple(case for case in cases if case.suite == suite.name),
            damaged=tuple(damaged),
            only=frozenset(only),
            asked=asked,
        )
        for suite in suites
        if not only or catalog.properties([suite]).keys() & only
    ]


def within(jobs: Sequence[Job], seconds: float, workers: int) -> list[Job]:
    """With deadlines that keep up to half of the time for the suites that come later."""
    end, applies = time.time() + seconds, [job.applies for job in jobs]
    reserve = seconds / (2 * workers * max(1, sum(applies)))
    return [replace(job, deadline=end - reserve * sum(applies[n + 1 :])) for n, job in enumerate(jobs)]
