"""Runs a state machine as a test of a venue."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase
from hypothesis.stateful import run_state_machine_as_test

from venuecheck.api.connection import Connection, connect_to
from venuecheck.api.result import Result, Violated
from venuecheck.config.target import Target
from venuecheck.fix.errors import CheckError
from venuecheck.strategies.stateful import ScenarioMachine, Written
from venuecheck.strategies.steps import Scenario


class _Test:
    """One run of a machine's test, on one connection."""

    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.last: tuple[Scenario, Result] | None = None

    def play(self, machine: ScenarioMachine) -> Result:
        steps = Written(machine.steps)
        if self.last is None or self.last[0] != steps:
            try:
                self.last = steps, self.connection.play(steps, suite=type(machine).suite)
            except CheckError as error:
                raise _CannotCheck(error) from None
        return self.last[1]


class _CannotCheck(BaseException):
    """It is no `Exception`, which Hypothesis would shrink as if it were a fault of the venue."""


_running: ContextVar[_Test | None] = ContextVar("running", default=None)


def _target_of(machine: type[ScenarioMachine], usual: Target) -> Target:
    """What the machine names goes before the options of pytest."""
    named: dict[str, Any] = {}
    for key in ("venue", "fault", "config", "spec"):
        if isinstance(value := getattr(machine, key, None), str | PathLike):
            named[key] = Path(value) if key in ("config", "spec") else value
    return replace(usual, **named)


def play(machine: ScenarioMachine) -> Result:
    """Outside `TestCase`, as under `run_state_machine_as_test`, each scenario opens the venue anew."""
    if test := _running.get():
        return test.play(machine)
    with connect_to(_target_of(type(machine), Target())) as connection:
        return connection.play(Written(machine.steps), suite=type(machine).suite)


def run(machine: type[ScenarioMachine], settings: hypothesis.settings, usual: Target | None) -> None:
    """Hypothesis shrinks a failure where a play is cheap. Our own shrinker then goes on, on any venue."""
    __tracebackhide__ = True
    with connect_to(_target_of(machine, usual or Target())) as connection:
        steps = settings.stateful_step_count
        is_default = steps == hypothesis.settings.get_profile("default").stateful_step_count
        left_out = {Phase.explain} if connection.in_process else {Phase.explain, Phase.shrink}
        settings = hypothesis.settings(
            settings,
            deadline=None,
            suppress_health_check=list(HealthCheck),
            report_multiple_bugs=False,
            stateful_step_count=machine.max_steps if is_default else steps,
            phases=[phase for phase in settings.phases if phase not in left_out],
        )
        test = _Test(connection)
        token = _running.set(test)
        try:
            _search(machine, settings, test)
        finally:
            _running.reset(token)


def _search(machine: type[ScenarioMachine], settings: hypothesis.settings, test: _Test) -> None:
    __tracebackhide__ = True
    run_test: Callable[..., None] = run_state_machine_as_test
    try:
        run_test(machine, settings=settings)
    except _CannotCheck as error:
        raise error.args[0] from None
    except Violated as failure:
        result = test.connection.shrink(failure.result, failure.violation, suite=machine.suite)
        same = (one for one in result.violations if one.key() == failure.violation.key())
        violation = next(same, None) or next(iter(result.violations), None)
        if violation is None:
            raise
        raise Violated(result.explain(violation), result, violation) from None
    if test.last is None:
        raise CheckError(f"{machine.__name__} played nothing on the venue: its teardown() must call super().")
