"""The loop by which every suite plays a scenario."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass

from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import Field
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Trace
from venuecheck.strategies.steps import CustomStep, Scenario, Step


class Player(ABC):
    """Plays one scenario, and records it in `trace`."""

    trace: Trace

    def run(self, scenario: Scenario) -> Trace:
        with ExitStack() as cleanup:
            self.open(scenario, cleanup)
            for index, step in enumerate(scenario):
                if self.takes(step):
                    self.begin_step(index)
                    self.play(step)
            self.begin_step(len(scenario))
            self.close()
        return self.trace

    @abstractmethod
    def open(self, scenario: Scenario, cleanup: ExitStack) -> None:
        """Bring the venue to a known state. `cleanup` is unwound however the scenario ends."""

    def takes(self, step: Step) -> bool:
        """A step that it does not take leaves no mark in the trace."""
        return True

    @abstractmethod
    def begin_step(self, index: int) -> None:
        """Record `StepBegan`."""

    @abstractmethod
    def play(self, step: Step) -> None:
        """Return once the venue has said what is due."""

    def close(self) -> None:  # noqa: B027
        """The closing exchange, which shows whether the venue had more to say."""


@dataclass(frozen=True)
class StepSender:
    """The `Sender` that a user's own step gets. It refuses what the player could not do."""

    _player: Player
    _new_id: Callable[[], str]
    _send: Callable[[str, list[Field]], None]
    _plays: Callable[[Step], bool]

    def new_id(self) -> str:
        return self._new_id()

    def send(self, message_type: str, fields: Iterable[Field] = ()) -> None:
        pairs = list(fields.items() if isinstance(fields, Mapping) else fields)
        for field in ((Tag.MsgType, message_type), *pairs):
            if not (isinstance(field, tuple) and len(field) == 2 and isinstance(field[0], int)):
                raise CheckError(f"sender.send() takes pairs such as (55, 'ABC'), and got {field!r}.")
            if any(ord(character) > 255 for character in str(field[1])):
                raise CheckError(f"sender.send(): the value of tag {field[0]} is no Latin-1 text.")
        self._send(str(message_type), [(tag, str(value)) for tag, value in pairs])

    def play(self, step: Step) -> None:
        if not (isinstance(step, CustomStep) or self._plays(step)) or step.is_setting:
            raise CheckError(
                f"sender.play() cannot play {step!r} in this scenario. A trading step needs a trading "
                'scenario, as with suite="orders", and a Scale must stand in the scenario itself.'
            )
        self._player.play(step)
