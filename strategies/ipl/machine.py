"""The state machine that writes scenarios for a specification, by running its model.

The `Explorer` remembers what earlier scenarios have tried, which reaches rare branches but which Hypothesis
cannot replay. Here each scenario has an explorer of its own, and each of its choices is a draw.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, MutableSequence, Sequence
from functools import lru_cache
from os import PathLike
from pathlib import Path
from random import Random
from typing import Any, ClassVar

from hypothesis import strategies as st
from hypothesis.stateful import Bundle, initialize, multiple, rule

from venuecheck.fix.errors import CheckError
from venuecheck.fix.files import read_text
from venuecheck.models.ipl.declarations import read_spec
from venuecheck.models.ipl.spec import Event, Spec
from venuecheck.models.ipl.syntax import MAX_BYTES
from venuecheck.strategies.ipl.explorer import Aim, Explorer, Walk
from venuecheck.strategies.stateful import ScenarioMachine

_GRAIN = 64  # of a chance


class _Draws(Random):
    """Gives the solver of a step's fields its choices from Hypothesis."""

    draw: st.DrawFn

    def randint(self, a: int, b: int) -> int:
        return self.draw(st.integers(a, b))

    def random(self) -> float:
        return (_GRAIN - 1 - self.randint(0, _GRAIN - 1)) / _GRAIN  # it shrinks away from optional fields

    def choice(self, seq: Any) -> Any:
        return seq[self.randint(0, len(seq) - 1)]

    def shuffle(self, x: MutableSequence[Any]) -> None:
        """The solver takes the first that fits, so one draw for where to begin is enough."""
        start = self.randint(0, max(0, len(x) - 1))
        x[:] = [*x[start:], *x[:start]]


@st.composite
def _step(draw: st.DrawFn, aims: Sequence[Aim], again: str = "") -> Walk | None:
    """The walk with one more step. The event is drawn among those that the model's state allows."""
    machine: SpecMachine = draw(st.runner())
    explorer, walk = machine.explorer, machine.walk
    machine.draws.draw = draw
    events = [explorer.spec.events[again]] if again else explorer.possible(walk) or explorer.events
    return explorer.step(walk, draw(st.sampled_from(events)), draw(st.sampled_from(aims)))


@lru_cache(maxsize=4)
def _read(path: Path) -> Spec:
    return read_spec(read_text(path, "specification", limit=MAX_BYTES), str(path))


class SpecMachine(ScenarioMachine):
    """Subclass it, and set `spec` to the file. `events` and `untimely` are as for `Explorer`."""

    max_steps = 7
    suite = "spec"
    spec: ClassVar[str | PathLike[str] | None] = None
    taken: Bundle[str] = Bundle("taken")  # the names of the events so far

    def __init__(
        self, model: Spec | None = None, events: Iterable[Event] | None = None, untimely: Collection[str] = ()
    ) -> None:
        super().__init__()
        if model is None and self.spec is None:
            raise CheckError(f'{type(self).__name__} needs a specification, as in spec = "rules.ipl".')
        self.explorer = Explorer(model or _read(Path(self.spec or "")), events, untimely=untimely)
        self.explorer.random = self.draws = _Draws()
        self.walk = self.explorer.start

    def advance(self, walk: Walk | None) -> Any:
        """Take the step, if the solver found one, and return its event, for the bundle."""
        if walk is None:
            return multiple()
        self.walk = walk
        self.take(walk.steps[-1])
        return walk.steps[-1].event

    @initialize(target=taken, walk=_step(["valid"]))
    def begin(self, walk: Walk | None) -> Any:
        return self.advance(walk)

    @rule(target=taken, walk=_step(["valid"]))
    def send_valid(self, walk: Walk | None) -> Any:
        return self.advance(walk)

    @rule(target=taken, walk=_step(["valid-boundary", "valid-boundary", "boundary"]))
    def send_boundary(self, walk: Walk | None) -> Any:
        return self.advance(walk)

    @rule(target=taken, walk=_step(["broken", "incomplete"]))
    def send_invalid(self, walk: Walk | None) -> Any:
        return self.advance(walk)

    @rule(target=taken, event=taken, data=st.data())
    def send_again(self, event: str, data: st.DataObject) -> Any:
        return self.advance(data.draw(_step(["valid", "valid-boundary"], event)))
