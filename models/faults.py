"""Named faults. Each is a subclass that overrides part of a model, so the models hold no fault logic."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache
from types import FunctionType
from typing import Any, TypeVar

from venuecheck.fix.errors import CheckError

Model = TypeVar("Model", bound=type)

FAULTS: dict[str, Fault] = {}


@dataclass(frozen=True, slots=True)
class Fault:
    name: str
    breaks: str  # the id of the property that must report it
    model: type
    venue: str  # the --venue on which it shows
    deep: bool = False  # it needs so many particular steps that only `fuzz` is expected to find it
    also: tuple[str, ...] = ()  # the other properties that it truly breaks

    @property
    def description(self) -> str:
        return " ".join((self.model.__doc__ or "").split())


def fault(
    name: str, *, breaks: str, venue: str = "reference", deep: bool = False, also: tuple[str, ...] = ()
) -> Callable[[Model], Model]:
    """Register a subclass of a model as a fault. Its docstring says what goes wrong."""

    def register(model: Model) -> Model:
        if name in FAULTS:
            raise TypeError(f"two faults are named '{name}'")
        FAULTS[name] = Fault(name, breaks, model, venue, deep, also)
        return model

    return register


def with_fault(model: Model, names: str | None) -> Model:
    """The subclass of a model that has those of the faults, named with commas, that are its own."""
    named = (FAULTS[name] for name in (names.split(",") if names else ()))
    own = tuple(one for one in named if issubclass(one.model, model))
    return combined(own) if own else model  # type: ignore[return-value]


def parts_of(model: type, method: str) -> Iterator[Any]:
    """The faults in a combination that define a method, for a base class that must call them all."""
    return (part for part in model.__mro__ if method in vars(part))


@cache
def combined(faults: tuple[Fault, ...]) -> type:
    """Faults that call `super` go first, so that one which replaces a method hides no other."""
    models = {one.model: one.name for one in faults}
    bases = [model for model in models if not any(model in other.__mro__[1:] for other in models)]
    bases = sorted(bases, key=lambda model: any(_hides(model, other) for other in bases))
    for index, model in enumerate(bases):
        for other in bases[index + 1 :]:
            if _hides(model, other):
                raise CheckError(
                    f"The faults {models[model]} and {models[other]} cannot be combined: "
                    "each replaces the same decision of the reference. Drop one."
                )
    return bases[0] if len(bases) == 1 else type("Combined", tuple(bases), {})


def _hides(model: type, other: type) -> bool:
    """Whether it overrides a method that the other does, without calling `super`."""
    return other is not model and any(
        isinstance(method, FunctionType)
        and "super" not in method.__code__.co_names
        and name in vars(other)
        and hasattr(model.__mro__[1], name)
        for name, method in vars(model).items()
    )
