"""A running program, as its host sees it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal

from venuecheck.models.spiranda.channels import Action, Channel
from venuecheck.models.spiranda.choosers import Chooser
from venuecheck.models.spiranda.errors import Mistake, place
from venuecheck.models.spiranda.program import Program
from venuecheck.models.spiranda.reducer import Reducer, Tap
from venuecheck.models.spiranda.scopes import PRINT
from venuecheck.models.spiranda.values import Number, from_python, to_python

MAX_STEPS = 1_000_000


@dataclass(frozen=True, order=True)
class Wait:
    """Processes that wait at one place for the same thing, such as "to receive on reply"."""

    line: int
    column: int
    proc: str
    wants: str
    processes: int


class Machine:
    """Runs one program. After an error it cannot go on.

    `watch` maps a name that `new` binds to a function. That is called for each channel made under the name,
    and returns the callback for the values that pass over it.
    """

    def __init__(
        self,
        program: Program,
        chooser: Chooser,
        *,
        on_print: Tap | None = None,
        watch: Mapping[str, Callable[[], Tap]] | None = None,
        max_steps: int = MAX_STEPS,
    ) -> None:
        self.program = program
        watched = {name: _converting_each(make) for name, make in (watch or {}).items()}
        self._reducer = reducer = Reducer(chooser, max_steps, watched)
        reducer.globals[PRINT] = self.sink(PRINT, on_print or _ignore)
        for name in program.servers:
            reducer.globals[name] = Channel(name, silent=True)
            reducer.unexplored.append((program.steps[name], (reducer,), None))

    @property
    def now(self) -> Number:
        return self._reducer.now

    @property
    def reductions(self) -> int:
        """The number of communications made and delays ended."""
        return self._reducer.reductions

    @property
    def next_time(self) -> Number | None:
        """When there is next something to do: now, at the end of the earliest delay, or never."""
        reducer = self._reducer
        busy = reducer.unexplored or reducer.communications.count
        return reducer.now if busy else reducer.timers.earliest()

    def channel(self, name: str) -> Channel:
        return Channel(name)

    def sink(self, name: str, callback: Tap) -> Channel:
        """A channel on which a send never blocks, and calls back. The callback may `send` and `start`."""
        channel = Channel(name)
        self._reducer.drain(channel, _converting(callback))
        return channel

    def start(self, proc: str, *arguments: object) -> None:
        """The arguments are trusted to have the types that were given to `Program.require`."""
        wanted = len(self.program.proc(proc).parameters)
        if len(arguments) != wanted:
            raise TypeError(f"The proc '{proc}' takes {wanted} arguments, and is given {len(arguments)}.")
        env = (self._reducer, *from_python(arguments))
        self._reducer.unexplored.append((self.program.steps[proc], env, None))

    def send(self, channel: Channel, value: object) -> None:
        """Never blocks. The values sent on one channel arrive in order."""
        self._reducer.feed(channel, from_python(value))

    def run(self, until: Number | Decimal | None = None) -> None:
        """Do all that is due up to and at a time, and set the clock to it. With none, run to the end."""
        try:
            self._reducer.run(None if until is None else from_python(until))
        except Mistake as mistake:
            raise mistake.located(self.program.source) from None

    def waiting(self) -> list[Wait]:
        """The processes that wait with no time-out, freed or not. An idle `replicate` is not one of them."""
        waits = []
        for parts, tally in self._reducer.waits.items():
            if tally.count:
                wants = " or ".join(map(_want, parts[::2], parts[1::2]))
                waits.append(
                    Wait(*place(self.program.source, parts[0].at), parts[0].proc, wants, tally.count)
                )
        return sorted(waits)


def _want(action: Action, channel: str) -> str:
    alias = action.written not in (channel, "") and not action.written.startswith("#")
    return f"to {action.kind} on {channel}" + f" (here '{action.written}')" * alias


def _ignore(value: object) -> None:
    pass


def _converting(callback: Tap) -> Tap:
    return lambda value: callback(to_python(value))


def _converting_each(make: Callable[[], Tap]) -> Callable[[], Tap]:
    return lambda: _converting(make())
