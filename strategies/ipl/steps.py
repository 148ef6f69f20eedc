"""The step of a scenario under a specification: one message or action."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from random import Random
from typing import ClassVar, Self

from venuecheck.fix.errors import suggestion
from venuecheck.models.ipl.messages import assemble, leaves
from venuecheck.models.ipl.spec import Event, Spec
from venuecheck.models.ipl.types import NUMBERS, Record, Type, Value, fields_in, fits, zero
from venuecheck.models.ipl.values import DAY, from_text, to_text
from venuecheck.strategies.steps import Step

NOW = 1_893_499_200  # the clock of a model that has no venue: noon on 1 January 2030


class OurId(str):
    """An id that the tester chooses. Each play of a scenario gets new ones."""

    __slots__ = ()


class TheirId(str):
    """An id that the venue chooses, by fresh(). A step can only refer to it through the state."""

    __slots__ = ()


def our_id(number: int | str) -> OurId:
    return OurId(f"CLIENT-{number:0>4}")


def now_as(type: Type, now: int) -> int:
    return {"UTCTimestamp": now, "UTCTimeOnly": now % DAY}.get(type.name, now - now % DAY)


@dataclass(frozen=True)
class SpecStep(Step):
    """Each field is `path=value`, with the value as on the wire, or `$now`, `$id1` or `$state.Name`.

    `path?=value` marks an optional field, which shrinking tries to do without. `path~=value` marks a number
    of an action, which shrinking tries at the top of its range (`>=`) and then at the bottom (`<=`).
    """

    kind: ClassVar[str] = "spec"
    event: str
    fields: tuple[str, ...] = ()
    untimely: bool = False  # an action that is meant to break its conditions

    @classmethod
    def of(cls, spec: Spec, event: Event, values: Record, state: Record) -> Self:
        """A value that a condition holds against an equal one in the state is kept as a reference to that."""
        watched = {name for condition in event.conditions for name in condition.state_reads}

        def written(value: Value, type: Type) -> str:
            if isinstance(value, str | Fraction | int) and type.kind not in ("enum", "bool") and value:
                for name, member in spec.state.fields.items():
                    related = isinstance(value, TheirId) or (name in watched and member.type.plain is type)
                    if related and state[name] == value:
                        return f"$state.{name}"
            if isinstance(value, OurId):
                return f"$id{int(value.partition('-')[2])}"
            if type.kind == "time" and value == now_as(type, NOW):
                return "$now"
            return re.sub(r"^\$", "$$", to_text(value, type))

        optional = {member.name for member in fields_in(event.record) if not member.required}

        def mark(path: str, type: Type) -> str:
            if path.rpartition("].")[2] in optional:
                return "?"
            return "~" * (event.is_action and type.kind in NUMBERS and path in event.record.fields)

        words = (
            f"{path}{mark(path, type)}={written(value, type)}"
            for path, type, value in leaves(values, event.record)
        )
        return cls(event.name, tuple(words))

    def resolve(
        self, spec: Spec, state: Record, now: int = NOW, new_id: Callable[[str], str] = our_id
    ) -> tuple[Event, Record]:
        """The message or action that this is in a state. Raises ValueError if it is of another file."""

        def read(text: str, type: Type) -> Value:
            if text == "$now" and type.kind == "time":
                return now_as(type, now)
            if re.fullmatch(r"\$id[0-9]{1,9}", text) and type.kind == "string":
                return new_id(text[3:])
            member = (
                spec.state.fields.get(text.removeprefix("$state.")) if text.startswith("$state.") else None
            )
            if member and fits(member.type.plain, type):
                value = zero(type) if state[member.name] is None else state[member.name]
                # An id that the venue has not shown yet cannot be sent back to it.
                unsendable = value == "" or (isinstance(value, str) and "\x01" in value)
                return "UNKNOWN" if unsendable else value
            return from_text(re.sub(r"^\$\$", "$", text), type)

        if self.event not in spec.events:
            raise ValueError(f"it has no '{self.event[:60]}'.{suggestion(self.event[:60], spec.events)}")
        event = spec.events[self.event]
        if any(char == "\x01" or ord(char) > 255 for word in self.fields for char in word):
            raise ValueError("a value is no Latin-1 text without SOH.")
        words = (re.sub(r"^([^=]*)[?~<>]=", r"\1=", word) for word in self.fields)
        return event, assemble(words, event.record, read)

    def simpler(self) -> Iterator[Self]:
        """This step without an entry of a group, and then without an optional field."""
        paths = [word.partition("=")[0] for word in self.fields]
        entries = dict.fromkeys(path[: match.end()] for path in paths for match in re.finditer(r"\]\.", path))
        for gone in (*entries, *(f"{path}=" for path in paths if path.endswith("?"))):
            yield replace(self, fields=tuple(word for word in self.fields if not word.startswith(gone)))

    def stand_ins(self) -> Iterator[Step]:
        """This step with a number at an end of its range, so that actions that moved the range can go."""
        for index, word in enumerate(() if self.untimely else self.fields):
            path, _, value = word.partition("=")
            for mark in {"~": "><", ">": "<"}.get(path[-1:], ""):
                moved = f"{path[:-1]}{mark}={value}"
                yield replace(self, fields=(*self.fields[:index], moved, *self.fields[index + 1 :]))

    @property
    def moves(self) -> dict[str, bool]:
        """The numbers that are to be at an end of their range, and whether that is the top."""
        paths = (word.partition("=")[0] for word in self.fields)
        return {path[:-1]: path.endswith(">") for path in paths if path.endswith(("<", ">"))}

    def stimulus(self) -> Hashable:
        return self.kind, self.event, self.untimely

    def crossed(self, other: Self, rng: Random) -> Self:
        """This step with one field's value taken from another step."""
        theirs = {word.partition("=")[0]: word for word in other.fields if other.event == self.event}
        path = rng.choice(self.fields).partition("=")[0] if self.fields else ""
        words = (theirs.get(path, word) if word.startswith(f"{path}=") else word for word in self.fields)
        return replace(self, fields=tuple(words))

    def shape(self) -> Hashable:
        return self.kind, self.event, tuple(re.sub(r"=\$id[0-9]+$", "=$id", word) for word in self.fields)
