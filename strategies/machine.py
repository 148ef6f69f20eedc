"""The base of the state machines that write scenarios, and the means to draw scenarios from one."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis.stateful import RuleBasedStateMachine, run_state_machine_as_test
from hypothesis.strategies import SearchStrategy

from venuecheck.strategies.steps import Scenario, Step


class ScenarioMachine(RuleBasedStateMachine):
    """Rules append to `steps` and touch no venue, so what is generated never depends on timing.

    Hypothesis enables a different subset of the rules in each scenario.
    """

    max_steps = 12

    def __init__(self) -> None:
        super().__init__()
        self.steps: list[Step] = []


@dataclass(frozen=True)
class Tour:
    """Scenarios, given a seed, that visit a list of cases in turn where Hypothesis would sample them."""

    scenarios: Callable[[int], Iterator[Scenario]]


Source = SearchStrategy[Sequence[Step]] | Callable[[], ScenarioMachine] | Tour


def generate(source: Source, *, seed: int, examples: int) -> list[Scenario]:
    """Up to `examples` different scenarios, from a strategy or a maker of machines. A seed fixes them."""
    if not examples:
        return []
    if isinstance(source, Tour):
        return list(islice(source.scenarios(seed), examples))
    scenarios: list[Sequence[Step]] = []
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
            scenarios.append(steps)

        collect()
    else:

        @hypothesis.seed(seed)
        def make() -> ScenarioMachine:
            machine = source()
            scenarios.append(machine.steps)
            return machine

        run: Any = run_state_machine_as_test
        run(make, settings=hypothesis.settings(settings, stateful_step_count=source().max_steps))
    return list(dict.fromkeys(tuple(steps) for steps in scenarios))[:examples]
