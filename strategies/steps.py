"""What all steps have in common. A scenario is a tuple of steps: plain data that replays on any venue."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from random import Random
from typing import Any, ClassVar, Protocol, Self

STEP_TYPES: dict[str, type[Step]] = {}


@dataclass(frozen=True)
class Step:
    """Subclass as a frozen dataclass that sets `kind`, the step's name in case files.

    A field's default is its simplest value: shrinking moves towards it, and case files leave it out.
    Any sequence of steps must be playable, so a step that makes no sense where it stands does nothing.
    """

    kind: ClassVar[str]
    stressful: ClassVar[bool] = False  # it takes long or ends the scenario, so `fuzz` uses it sparingly
    is_setting: ClassVar[bool] = False  # it does nothing itself, and changes what all the other steps mean

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            earlier = STEP_TYPES.get(cls.kind, cls)  # a module of tests may be imported twice
            if (earlier.__module__, earlier.__qualname__) != (cls.__module__, cls.__qualname__):
                raise TypeError(f"two step types are named '{cls.kind}'")
            STEP_TYPES[cls.kind] = cls

    def brief(self) -> str:
        """As Python, without the fields that have their defaults."""
        values = (
            (field.name, getattr(self, field.name), field.default) for field in dataclasses.fields(self)
        )
        given = (f"{name}={value!r}" for name, value, default in values if value != default)
        return f"{type(self).__name__}({', '.join(given)})"

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        """How Hypothesis shows it."""
        printer.text(self.brief())

    def simpler(self) -> Iterator[Self]:
        """Variants for the shrinker to try, each strictly simpler than this step."""
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if field.default is dataclasses.MISSING or value == field.default:
                continue
            yield dataclasses.replace(self, **{field.name: field.default})
            if type(value) is int and field.default == 0 and abs(value) > 1:
                yield dataclasses.replace(self, **{field.name: _sign(value)})

    def counted(self) -> tuple[str, str] | None:
        """If it stands for many: the field that says how many, and of what. That shrinks to a threshold."""
        return None

    def stand_ins(self) -> Iterator[Step]:
        """Steps of a plainer kind. If one of them derails a venue too, the fault is not this kind's own."""
        return iter(())

    def shape(self) -> Hashable:
        """Equal for steps that are likely to hit the same fault."""
        values = (getattr(self, field.name) for field in dataclasses.fields(self))
        return (self.kind, *(_sign(value) if type(value) is int else value for value in values))

    def stimulus(self) -> Hashable:
        """Equal for steps that `fuzz` need not tell apart. There should be some hundreds at most."""
        return self.shape()

    def is_costly(self) -> bool:
        """Whether it takes as long as several others, so that `fuzz` should choose it less often."""
        return False

    def unsettles(self) -> bool:
        """Whether it changes what the steps after it mean, as a gap does. Some walks of `fuzz` have none."""
        return False

    def crossed(self, other: Self, rng: Random) -> Self:
        """With one field taken from another step of its kind."""
        names = [field.name for field in dataclasses.fields(self)]
        if not names:
            return self
        name = rng.choice(names)
        return dataclasses.replace(self, **{name: getattr(other, name)})


Scenario = tuple[Step, ...]


class Sender(Protocol):
    """What a user's own step can do. In a trading scenario it acts on the buyer's session."""

    def send(self, message_type: str, fields: Iterable[tuple[int, str]] = ()) -> None:
        """Send a message with this body, under the next number."""

    def play(self, step: Step) -> None:
        """Play another step."""

    def new_id(self) -> str:
        """An id that the venue has not seen."""


@dataclass(frozen=True)
class CustomStep(Step, ABC):
    """The base of a user's own kind of step."""

    @abstractmethod
    def play(self, sender: Sender) -> None: ...


def _sign(number: int) -> int:
    return (number > 0) - (number < 0)
