"""The base of the state machines, and the strategy of the scenarios that one writes.

How this works: a rule appends steps and touches no venue, since a choice that depends on the network makes
Hypothesis flaky. When a machine runs as a test, its steps are played once the last rule has run.
"""

from __future__ import annotations

import importlib
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import wraps
from os import PathLike
from typing import Any, ClassVar

import hypothesis
from hypothesis import strategies as st
from hypothesis.control import _current_build_context, current_build_context
from hypothesis.reporting import with_reporter
from hypothesis.stateful import RuleBasedStateMachine, get_state_machine_test

from venuecheck.strategies.steps import Scenario, Step


class _NoVenue(Exception):
    """The machine only writes a scenario, so an invariant about the venue has nothing to look at."""


def _driver() -> Any:
    # It is found by name, since the layer that reaches venues imports this one.
    return importlib.import_module("venuecheck.api.machine_test")


class _TestCase:
    """Hypothesis's own test class, with a test that drives a venue."""

    def __get__(self, _instance: object, machine: type[ScenarioMachine]) -> Any:
        test_case = vars(RuleBasedStateMachine)["TestCase"].__get__(None, machine)
        if not hasattr(test_case, "venuecheck_target"):

            @wraps(test_case.runTest)
            def run_test(test: Any) -> None:
                __tracebackhide__ = True
                _driver().run(machine, test.settings, test.venuecheck_target)

            test_case.runTest = run_test
            test_case.venuecheck_target = None  # the pytest plugin sets it from the options
        return test_case


class ScenarioMachine(RuleBasedStateMachine):
    """Hypothesis enables a different subset of the rules in each scenario."""

    max_steps = 12  # rules in one scenario
    suite: ClassVar[str | None] = None  # by default, the one that the steps belong to
    # What `TestCase` drives, as for `connect`. By default it is what pytest's options or the config name.
    venue: ClassVar[str | None] = None
    config: ClassVar[str | PathLike[str] | None] = None
    fault: ClassVar[str | None] = None

    TestCase: Any = _TestCase()

    def __init__(self) -> None:
        super().__init__()
        self.steps: list[Step] = []
        self.writes_only = False
        self._handled_before = sys.exception()
        if hypothesis.currently_in_test_context():
            self._choose_rules()

    def _choose_rules(self) -> None:
        """Hypothesis would enable each rule where it is first drawn, and could then not remove that step."""
        enabled = current_build_context().data.draw(self._rules_strategy.enabled_rules_strategy)
        for one in self.rules:
            enabled.is_enabled(one.function.__name__)

    def take(self, step: Step) -> None:
        self.steps.append(step)

    def played(self) -> Any:
        """The `Result` of playing the steps so far, for an invariant to look at."""
        if self.writes_only:
            raise _NoVenue("only an invariant may call played(), or a rule of a machine that runs as a test")
        return _driver().play(self)

    def check_result(self, result: Any) -> None:
        """Called once for each scenario of a test."""
        result.check()

    def check_invariants(self, *arguments: Any, **named: Any) -> None:
        with suppress(_NoVenue):
            super().check_invariants(*arguments, **named)

    def teardown(self) -> None:
        # Hypothesis also calls this for a scenario that it has given up, or in which a rule has failed.
        if not self.writes_only and sys.exception() is self._handled_before:
            self.check_result(self.played())


class Written(tuple[Step, ...]):
    """The scenario of a machine, which knows no venue, and so has steps that some venues pass over."""

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.pretty(tuple(self))


@contextmanager
def outside_deadline() -> Iterator[None]:
    """Keeps a venue's time off the deadline of `find`, by counting it as time spent on drawing.

    In a test that checks how long drawing takes, that would only swap one failure for another.
    """
    began = time.perf_counter()
    try:
        yield
    finally:
        unchecked = hypothesis.HealthCheck.too_slow in hypothesis.settings().suppress_health_check
        if hypothesis.currently_in_test_context() and unchecked:
            times = current_build_context().data.draw_times
            times["generate:play"] = times.get("generate:play", 0) + time.perf_counter() - began


def scenarios_of(machine: Callable[[], ScenarioMachine]) -> st.SearchStrategy[Scenario]:
    """The scenarios that a machine writes, for `@given` and `find`. No venue is touched."""
    tests: list[Any] = []

    def make() -> ScenarioMachine:
        made = machine()
        made.writes_only = True
        return made

    @st.composite
    def scenarios(draw: st.DrawFn) -> Scenario:
        if not tests:
            with _current_build_context.with_value(None):  # only its loop is used, so no test is nested
                default = hypothesis.settings.get_profile("default")
                settings = hypothesis.settings(default, stateful_step_count=make().max_steps)
                tests.append(get_state_machine_test(make, settings=settings))  # type: ignore[arg-type]
        data = draw(st.data())
        choices: Any = data.conjecture_data
        # Hypothesis expects one machine in a test, so what it notes of this one is taken back afterwards.
        outer = choices.hypothesis_runner, choices._stateful_repr_parts, choices.depth
        try:
            with with_reporter(lambda _: None):
                tests[0].hypothesis.inner_test(data)
            while choices.depth > outer[2]:
                choices.stop_span()
            return Written(choices.hypothesis_runner.steps)
        finally:
            choices.hypothesis_runner, choices._stateful_repr_parts = outer[:2]

    return scenarios()
