"""An open venue, on which a user's program plays scenarios."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

from venuecheck.adapters.order_entry.cleanup import cancel_open, forget_unreported, leaving_nothing_open
from venuecheck.adapters.processes.hosting import end_host
from venuecheck.adapters.session.logon import open_session
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue
from venuecheck.api.result import Result, VenueWarning
from venuecheck.api.suites import suite_for
from venuecheck.config.target import Target
from venuecheck.corpus.files import require_valid
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import LOGOUT
from venuecheck.properties.rule import Key, Violation
from venuecheck.properties.suite import Suite
from venuecheck.results.masking import Mask
from venuecheck.results.report import waiver_of
from venuecheck.search.judging import Crashed, Run, ScenarioRunner
from venuecheck.search.shrinking import Shrinker, same_fault
from venuecheck.strategies.stateful import Written, outside_deadline
from venuecheck.strategies.steps import CustomStep, Scenario, Step

_LOGOUT_SECONDS = 0.2

File = str | PathLike[str]


@contextmanager
def connect(
    venue: str | None = None,
    *,
    config: File | None = None,
    fault: str | None = None,
    spec: File | None = None,
) -> Iterator[Connection]:
    """Open a venue, named as for `--venue`. Without one it is that of the config, or else the reference.

    Raises `CheckError` if the config is wrong, or if no session can be opened.
    """
    for name, value in (("venue", venue), ("fault", fault)):
        if not isinstance(value, str | None):
            raise CheckError(f"connect(): {name} must be text, as after --{name}, and is {value!r}.")
    files = {name: Path(path) for name, path in (("config", config), ("spec", spec)) if path is not None}
    with connect_to(
        Target(venue=venue, fault=fault, config=files.get("config"), spec=files.get("spec"))
    ) as it:
        yield it


@contextmanager
def connect_to(target: Target) -> Iterator[Connection]:
    settings, notices = target.settings(), list[str]()
    try:
        with ExitStack() as stack:
            stack.callback(end_host)
            venue = stack.enter_context(Venue(settings, sessions=2, exclusive=True))
            stack.enter_context(leaving_nothing_open(venue, notices))
            connection = Connection(venue)
            stack.callback(setattr, connection, "_closed", True)
            yield connection
    finally:
        forget_unreported()
        for notice in notices:  # they name the orders that may still be open
            warnings.warn(notice, VenueWarning, stacklevel=2)


class Connection:
    """Made by `connect`. Each scenario starts from a known state, and cancels what it leaves open."""

    def __init__(self, venue: Venue) -> None:
        self.settings: Settings = venue.settings
        self.in_process = venue.capabilities.disposable
        self._venue, self._mask = venue, Mask(venue.settings)
        self._runners: dict[type[Suite], ScenarioRunner] = {}
        self._confirmed: set[Key] = set()  # the faults that have outlasted the full wait for a reply
        self._closed = False
        if venue.sessions and not self.in_process:
            with self._masking(), venue.wire() as wire:
                peer = Peer(venue, wire, venue.sessions[0], self.settings.limits.reply_seconds)
                open_session(peer)
                peer.send(LOGOUT)  # whether the venue confirms it is for a scenario to judge
                wire.wait(lambda: not peer.logged_on, _LOGOUT_SECONDS)
                peer.hang_up()

    def play(self, steps: Iterable[Step], *, suite: str | None = None) -> Result:
        """Play the steps and judge what happened. `suite` is needed only if the steps do not show it."""
        scenario = _scenario_of(steps)
        with self._masking(), outside_deadline():
            runner = self._runner(suite_for(scenario, suite, self.settings))
            result = self._result(runner, self._run(runner, scenario))
            if any(isinstance(step, CustomStep) for step in scenario):  # our own session orders do not rest
                cancel_open(self._venue)
        return replace(result, _generated=isinstance(steps, Written))

    def shrink(
        self, result: Result, violation: Violation | None = None, *, suite: str | None = None
    ) -> Result:
        """The result of the shortest and plainest steps that still show a violation, by default the first."""
        if not (isinstance(result, Result) and result.violations):
            raise CheckError("shrink() takes a result of play() that has a violation.")
        with self._masking():
            runner = self._runner(suite_for(result.steps, suite, self.settings))
            failure = same_fault(self._run(runner, result.steps), violation or result.violations[0])
            if failure is None:  # it shows only sometimes
                return result
            shrinker = Shrinker(runner.suite, failure, lambda scenario: self._run(runner, scenario))
            return self._result(runner, shrinker.shrink().run, shrinker.thresholds())

    @contextmanager
    def _masking(self) -> Iterator[None]:
        if self._closed:
            raise CheckError("The venue is closed. Play inside the `with` block of connect().")
        try:
            yield
        except CheckError as error:
            self._mask.learn(*self._venue.signatures)
            raise CheckError(self._mask.text(str(error))) from None

    def _runner(self, kind: type[Suite]) -> ScenarioRunner:
        if kind not in self._runners:
            if reason := kind.skip_reason(self.settings):
                raise CheckError(f"Steps of the {kind.group} suite cannot be played here: {reason}.")
            suite = kind(self._venue.view(kind.sessions))
            suite.prepare()
            if all(rule.id in suite.skipped for rule in suite.properties):
                reason = next(iter(suite.skipped.values()))
                raise CheckError(f"Steps of the {kind.group} suite cannot be judged here: {reason}.")
            self._runners[kind] = ScenarioRunner(suite, Counter())
        return self._runners[kind]

    def _run(self, runner: ScenarioRunner, scenario: Scenario) -> Run:
        """A missing reply is waited for in full, but only until that fault is known."""
        try:
            run = runner.play(scenario, patiently=not self._confirmed)
            if not (run.patient or _timed(run) <= self._confirmed):
                run = runner.play(scenario, patiently=True)
        except Crashed as crash:
            # The scenario before this one took the venue down, and its own result could not show that.
            steps = ", ".join(step.brief() for step in crash.run.scenario)
            since = "has been restarted" if self._venue.restart() else "is still down"
            raise CheckError(f"The venue went down after the steps [{steps}], and {since}.") from None
        self._confirmed |= _timed(run)
        if self._venue.sessions and [one.type for one in run.trace.received()][-1:] != [LOGOUT]:
            try:  # so that a crash is put down to the scenario that caused it
                runner.play(())
            except Crashed as crash:
                self._venue.restart()
                return crash.run
        return run

    def _result(self, runner: ScenarioRunner, run: Run, thresholds: Iterable[str] = ()) -> Result:
        mask, verdict, suite = self._mask, run.verdict, runner.suite
        mask.learn(*self._venue.signatures)
        trace = mask.trace(run.trace)
        waived = [
            one for one in verdict.violations if waiver_of(one.property, one.variant, self.settings.waivers)
        ]
        keys = {one.key() for one in waived}
        violations = [one for one in verdict.violations if one.key() not in keys and one.follows not in keys]
        reasons = [suite.misfit(run.scenario, ""), *verdict.stops]
        reasons += (f"the steps after {one.property.id}, which is waived" for one in waived if one.derails)
        return Result(
            steps=run.scenario,
            violations=[replace(one, summary=mask.text(one.summary)) for one in violations],
            not_judged=[mask.text(reason) for reason in reasons if reason],
            trace=trace,
            exercised=+verdict.exercised,
            _dictionary=self._venue.dictionary,
            _thresholds=list(thresholds),
        )


def _timed(run: Run) -> set[Key]:
    return {violation.key() for violation in run.verdict.violations if violation.timed}


def _scenario_of(steps: Iterable[Step]) -> Scenario:
    if not isinstance(steps, Iterable):
        raise CheckError(f"play() takes a list of steps, and got {steps!r}.")
    scenario = tuple(steps)
    for number, step in enumerate(scenario, 1):
        if not isinstance(step, Step):
            hint = f" Call it, as in {step.__name__}()." if isinstance(step, type) else ""
            raise CheckError(f"Step {number} is no step: {step!r}.{hint}")
        if not hasattr(step, "kind"):
            raise CheckError(f'Step {number}, {type(step).__name__}, needs a name, as in kind = "ask-twice".')
        if not isinstance(step, CustomStep):
            require_valid(step, number)
    return scenario
