"""The base of the state machines that write scenarios, and the means to draw scenarios from one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from queue import SimpleQueue
from threading import Thread, current_thread
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis.internal.conjecture import providers
from hypothesis.stateful import RuleBasedStateMachine, run_state_machine_as_test
from hypothesis.strategies import SearchStrategy

from venuecheck.strategies.steps import Scenario, Step

_THREAD = "venuecheck-generator"


def _ignore_local_constants(module: Any) -> None:
    """Hypothesis also draws the literals of whatever modules are imported, and has no setting against that.

    A seed would then give other scenarios in a worker than in the main process. Other threads keep them.
    """
    if hasattr(module, "_get_local_constants") and hasattr(module, "Constants"):
        collect, none = module._get_local_constants, module.Constants()
        module._get_local_constants = lambda: none if current_thread().name == _THREAD else collect()


_ignore_local_constants(providers)


class ScenarioMachine(RuleBasedStateMachine):
    """Rules append to `steps` and touch no venue, so what is generated never depends on timing.

    Hypothesis enables a different subset of the rules in each scenario.
    """

    max_steps = 12

    def __init__(self) -> None:
        super().__init__()
        self.steps: list[Step] = []


@dataclass(frozen=True)
class Enumeration:
    """Scenarios, given a seed, that visit a list of cases in turn where Hypothesis would sample them."""

    scenarios: Callable[[int], Iterator[Scenario]]


Source = SearchStrategy[Sequence[Step]] | Callable[[], ScenarioMachine] | Enumeration


def generate(source: Source, *, seed: int, examples: int) -> list[Scenario]:
    """Up to `examples` different scenarios, from a strategy or a maker of machines. A seed fixes them."""
    return list(stream(source, seed=seed, examples=examples))


def stream(source: Source, *, seed: int, examples: int) -> Iterator[Scenario]:
    """As `generate`, but each scenario is made only when it is asked for."""
    if isinstance(source, Enumeration):
        return islice(source.scenarios(seed), examples)
    return islice(_pulled(lambda give: _draw(source, seed, examples, give)), examples)


class _Enough(BaseException):
    """Hypothesis would take any ordinary exception for a failing example."""


def _pulled(push: Callable[[Callable[[Sequence[Step]], None]], None]) -> Iterator[Scenario]:
    """Hypothesis calls rather than yields, so it gets a thread, which runs only while the caller waits."""
    made: SimpleQueue[Scenario | Exception | None] = SimpleQueue()
    wanted: SimpleQueue[bool] = SimpleQueue()
    seen: set[Scenario] = set()

    def give(steps: Sequence[Step]) -> None:
        if (scenario := tuple(steps)) not in seen:
            seen.add(scenario)
            made.put(scenario)
            if not wanted.get():
                raise _Enough

    def work() -> None:
        try:
            with suppress(_Enough):
                push(give)
            made.put(None)
        except Exception as error:
            made.put(error)

    thread = Thread(target=work, name=_THREAD, daemon=True)
    thread.start()
    try:
        while (item := made.get()) is not None:
            if isinstance(item, Exception):
                raise item
            yield item
            wanted.put(True)
    finally:
        wanted.put(False)
        thread.join()


def _draw(
    source: SearchStrategy[Sequence[Step]] | Callable[[], ScenarioMachine],
    seed: int,
    examples: int,
    give: Callable[[Sequence[Step]], None],
) -> None:
    settings = hypothesis.settings(
        parent=hypothesis.settings.get_profile("default"),
        max_examples=examples,
        database=None,
        deadline=None,
        derandomize=False,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    if isinstance(source, SearchStrategy):

        @hypothesis.seed(seed)
        @settings
        @hypothesis.given(source)
        def collect(steps: Sequence[Step]) -> None:
            give(steps)

        collect()
        return
    machines: list[ScenarioMachine] = []

    @hypothesis.seed(seed)
    def make() -> ScenarioMachine:
        if machines:
            give(machines.pop().steps)
        machines.append(source())
        return machines[0]

    run: Any = run_state_machine_as_test
    run(make, settings=hypothesis.settings(settings, stateful_step_count=source().max_steps))
    give(machines.pop().steps)
