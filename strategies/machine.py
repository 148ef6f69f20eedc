"""Draws the scenarios of a run from a state machine or a strategy, and has Hypothesis shrink one of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache
from itertools import cycle, islice
from random import Random
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity
from hypothesis.internal.conjecture import providers
from hypothesis.strategies import SearchStrategy

from venuecheck.strategies.stateful import ScenarioMachine, scenarios_of
from venuecheck.strategies.steps import Scenario, Step

# After ten examples Hypothesis mostly varies its earlier ones, and leaves some rules unused for hundreds.
_BATCH = 10
_FIRST_LENGTH = 4
_IDLE_BATCHES = 3  # in a row with nothing new, after which a source counts as exhausted

_seeded = ContextVar("seeded", default=False)


def _ignore_local_constants(module: Any) -> None:
    """Hypothesis also draws the literals of whatever modules are imported, and has no setting against that.

    A seed would then give other scenarios in a worker than in the main process. Users' own tests keep them.
    """
    if hasattr(module, "_get_local_constants") and hasattr(module, "Constants"):
        collect, none = module._get_local_constants, module.Constants()
        module._get_local_constants = lambda: none if _seeded.get() else collect()


_ignore_local_constants(providers)

Drawable = SearchStrategy[Sequence[Step]] | Callable[[], ScenarioMachine]


@dataclass(frozen=True)
class Enumeration:
    """Scenarios, given a seed, that visit a list of cases in turn where Hypothesis would sample them."""

    scenarios: Callable[[int], Iterator[Scenario]]


@dataclass(frozen=True)
class Interleaved:
    """The usual scenarios, but every so often one from the next of the `rare` sources.

    It is for scenarios that must not be left to chance, since a run needs each and can afford few.
    """

    usual: Source
    rare: Sequence[Source]
    every: int


Source = Drawable | Enumeration | Interleaved


class Drawn(tuple[Step, ...]):
    """A scenario that knows the batch in which Hypothesis drew it."""

    source: Drawable
    seed: int

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (self[:],)


def generate(source: Source, *, seed: int, examples: int) -> list[Scenario]:
    """Up to `examples` different scenarios, from a strategy or a maker of machines. A seed fixes them."""
    return [scenario[:] for scenario in stream(source, seed=seed, examples=examples)]


def stream(source: Source, *, seed: int, examples: int) -> Iterator[Scenario]:
    """As `generate`, but scenarios are made only when they are asked for."""
    return islice(_endless(source, seed), examples)


def _endless(source: Source, seed: int) -> Iterator[Scenario]:
    if isinstance(source, Enumeration):
        return source.scenarios(seed)
    return _interleaved(source, seed) if isinstance(source, Interleaved) else _drawn(source, seed)


def _interleaved(source: Interleaved, seed: int) -> Iterator[Scenario]:
    rare = cycle([_endless(one, seed + number) for number, one in enumerate(source.rare, 1)] or [iter(())])
    for number, scenario in enumerate(_endless(source.usual, seed), 1):
        yield scenario
        if not number % (source.every - 1):
            yield from islice(next(rare), 1)


def _drawn(source: Drawable, seed: int) -> Iterator[Scenario]:
    seeds, seen, idle = Random(seed), set[Scenario](), 0
    while idle < _IDLE_BATCHES:
        idle += 1
        batch_seed = seeds.getrandbits(32)
        # The first of a batch is always the simplest scenario, so it must not be the one that is taken alone.
        for whole in map(Drawn, reversed(batch_of(source, batch_seed))):
            whole.source, whole.seed = source, batch_seed
            # A machine's first scenarios are cut short, so that plain faults are found cheaply, and alone.
            most = len(whole) if isinstance(source, SearchStrategy) else _FIRST_LENGTH + len(seen) // 3
            if (scenario := whole if len(whole) <= most else whole[:most]) not in seen:
                seen.add(scenario)
                idle = 0
                yield scenario


def batch_of(source: Drawable, seed: int) -> list[Scenario]:
    batch: list[Scenario] = []
    _run(source, seed, batch.append)
    return batch


class _Fails(Exception):
    """Tells Hypothesis that a scenario shows the fault."""


class _Enough(BaseException):
    """Hypothesis would take any ordinary exception for a failing example."""


def shrink_draws(start: Drawn, fails: Callable[[Scenario], bool], *, tries: int) -> None:
    """Have Hypothesis shrink the choices behind a failing scenario. `fails` gets at most `tries` others."""
    known: dict[Scenario, bool] = {}
    errors: list[Exception] = []

    def test(scenario: Scenario) -> None:
        if scenario == start:
            known[scenario] = True
        elif len(known) > tries:
            raise _Enough
        elif known and scenario not in known:  # until then, the batch is only being drawn again
            try:
                known[scenario] = fails(scenario)
            except Exception as error:
                errors.append(error)
                raise _Enough from None
        if known.get(scenario):
            raise _Fails

    with suppress(_Fails, _Enough):
        _run(start.source, start.seed, test)
    if errors:
        raise errors[0]


_SETTINGS = hypothesis.settings(
    parent=hypothesis.settings.get_profile("default"),
    max_examples=_BATCH,
    database=None,
    deadline=None,
    derandomize=False,
    phases=[Phase.generate, Phase.shrink],
    report_multiple_bugs=False,
    suppress_health_check=list(HealthCheck),
    verbosity=Verbosity.quiet,
)


@lru_cache(maxsize=32)
def _strategy_of(source: Drawable) -> SearchStrategy[Sequence[Step]]:
    return source if isinstance(source, SearchStrategy) else scenarios_of(source)


def _run(source: Drawable, seed: int, test: Callable[[Scenario], None]) -> None:
    @hypothesis.seed(seed)
    @_SETTINGS
    @hypothesis.given(_strategy_of(source))
    def each(steps: Sequence[Step]) -> None:
        test(tuple(steps))

    token = _seeded.set(True)
    try:
        each()
    finally:
        _seeded.reset(token)
