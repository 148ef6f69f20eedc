"""Named faults. Each is a subclass that overrides part of a model, so the models hold no fault logic."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

Model = TypeVar("Model", bound=type)

FAULTS: dict[str, Fault] = {}


@dataclass(frozen=True, slots=True)
class Fault:
    name: str
    breaks: str  # the id of the property that must report it
    model: type
    venue: str  # the --venue on which it shows
    deep: bool = False  # it needs so many particular steps that only `fuzz` is expected to find it

    @property
    def description(self) -> str:
        return " ".join((self.model.__doc__ or "").split())


def fault(
    name: str, *, breaks: str, venue: str = "reference", deep: bool = False
) -> Callable[[Model], Model]:
    """Register a subclass of a model as a fault. Its docstring says what goes wrong."""

    def register(model: Model) -> Model:
        if name in FAULTS:
            raise TypeError(f"two faults are named '{name}'")
        FAULTS[name] = Fault(name, breaks, model, venue, deep)
        return model

    return register


def with_fault(model: Model, name: str | None) -> Model:
    """The faulty subclass of a model if the named fault is one, else the model itself."""
    if name is not None and issubclass(FAULTS[name].model, model):
        return FAULTS[name].model  # type: ignore[return-value]
    return model
