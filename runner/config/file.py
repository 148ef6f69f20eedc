"""Reads venuecheck.toml into `Settings`."""

from __future__ import annotations

import dataclasses
import math
import os
import re
import tomllib
import typing
from collections.abc import Iterator, Sequence
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

from pydantic import TypeAdapter, ValidationError

from venuecheck.adapters.settings import SECTIONS, Options, Settings
from venuecheck.fix.errors import CheckError, suggestion
from venuecheck.fix.files import read_text

DEFAULT_NAME = "venuecheck.toml"
MAX_BYTES = 1 << 20
MAX_KEY_PARTS = 8
MAX_VALUES = 50_000

Place = tuple[str | int, ...]

_VARIABLE = re.compile(r"\$\$\{|\$\{([^}]{0,200}+)\}")
_SENDABLE = re.compile(r"[ -~\xa0-\xff]*")
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]++|\\.)*+"?|#[^\n]*+|'
    r"'''(?:[^']++|'(?!''))*+'{0,5}|'[^'\n]*+'?",
    re.DOTALL,
)
_DEEP_KEY = re.compile(rf"(?:\.[\w \t-]*+){{{MAX_KEY_PARTS}}}")
_LONGEST_KEY = 100  # that an error quotes
_MOST_DIGITS = 18
_PROBLEMS = {  # by pydantic's type of error
    "tuple_type": "expected a list in brackets, or tables headed [[like this]]",
    "dataclass_type": "expected a table",
    "string_type": "expected text in quotes",
    "missing": "this key is required",
}
_SENT_TABLES = ("sessions", "order")
# What the environment gives for these keys is shown in reports; all else that it gives is a secret.
_PUBLIC_KEYS = (
    "venue",
    "begin_string",
    "corpus",
    "dictionary",
    "spec",
    "sender_comp_id",
    "target_comp_id",
    "symbol",
)


def read_config(path: Path) -> Settings:
    return _Reader(path).settings()


class _Reader:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.text = read_text(path, "config", limit=MAX_BYTES)
        self.secrets: list[str] = []
        self.values = 0
        self.size = len(self.text)  # with the variables filled in

    def settings(self) -> Settings:
        self.require_shallow_keys()
        try:
            data = self.expanded(tomllib.loads(self.text, parse_float=Decimal), ())
        except tomllib.TOMLDecodeError as error:
            raise CheckError(f"{self.path}: the config is not valid TOML: {error}.") from None
        except (RecursionError, ValueError):
            raise CheckError(
                f"{self.path}: the config is nested too deeply, or has too long a number."
            ) from None
        if isinstance(data.get("dictionary"), str):
            data["dictionary"] = [data["dictionary"]]
        sections = {
            table: self.table(table, data.pop(name), (name,))
            for name, table in SECTIONS.items()
            if name in data
        }
        options = self.table(Options, data, ())
        identities: dict[tuple[str, str], int] = {}
        for index, session in enumerate(options.sessions):
            if identities.setdefault((session.sender_comp_id, session.target_comp_id), index) != index:
                self.fail(
                    ("sessions", index), "this has the CompIDs of an earlier session. Give each its own."
                )
        return Settings(
            **vars(options),
            defaulted="venue" not in data,
            folder=self.path.parent,
            sections=sections,
            secrets=(*self.secrets,),
        )

    def require_shallow_keys(self) -> None:
        """The parser needs time and memory that grow with the square of the parts of a key."""
        bare = _STRING_OR_COMMENT.sub(lambda found: "\n" * found[0].count("\n"), self.text)
        if deep := _DEEP_KEY.search(bare):
            line = bare.count("\n", 0, deep.start()) + 1
            raise CheckError(
                f"{self.path}, line {line}: a key has more than the limit of {MAX_KEY_PARTS} dotted parts. "
                "If this is a value, put it in quotes."
            )

    def expanded(self, value: Any, place: Place) -> Any:
        self.values += 1
        if self.values > MAX_VALUES:
            self.fail(place[:1], f"the config has more than the limit of {MAX_VALUES:,} values.")
        if isinstance(value, dict):
            return {key: self.expanded(item, (*place, key)) for key, item in value.items()}
        if isinstance(value, list):
            return [self.expanded(item, (*place, index)) for index, item in enumerate(value)]
        if isinstance(value, str):
            value = _VARIABLE.sub(lambda found: self.variable(found[1], place), value)
            if "\0" in value or (place[0] in _SENT_TABLES and not _SENDABLE.fullmatch(value)):
                self.fail(
                    place, "this has a control character, or one outside Latin-1, which FIX cannot carry."
                )
        return value

    def variable(self, name: str | None, place: Place) -> str:
        if name is None:
            return "${"
        if name not in os.environ:
            self.fail(place, f"the environment has no variable '{name}'. Export it, or write the value here.")
        self.size += len(os.environ[name])
        if self.size > 2 * MAX_BYTES:
            self.fail(place, f"with its variables, the config passes the limit of {2 * MAX_BYTES:,} bytes.")
        if not set(place) & set(_PUBLIC_KEYS):
            self.secrets.append(os.environ[name])
        return os.environ[name]

    def table(self, kind: type, data: Any, place: Place) -> Any:
        self.require_known_keys(kind, data, place)
        try:
            return self.finished(TypeAdapter(kind).validate_python(data), place)
        except ValidationError as error:
            first = error.errors()[0]
            message = first["msg"].replace("Input should", "it should").removeprefix("Value error, ")
            problem = _PROBLEMS.get(first["type"], message)
            self.fail((*place, *(part for part in first["loc"] if part != "[key]")), f"{problem}.")

    def require_known_keys(self, kind: type, data: Any, place: Place) -> None:
        if isinstance(data, list):
            for index, item in enumerate(data):
                self.require_known_keys(kind, item, (*place, index))
        elif isinstance(data, dict):
            hints = _hints(kind)
            for key, value in data.items():
                if key not in hints:
                    self.fail((*place, key), f"there is no such key.{_advice(key, kind)}")
                for inner in _tables_in(hints[key]):
                    self.require_known_keys(inner, value, (*place, key))

    def finished(self, value: Any, place: Place) -> Any:
        """With paths taken from the config's folder."""
        if isinstance(value, Path):
            return self.path.parent / os.path.expanduser(value)  # noqa: PTH111 (Path's own can raise)
        if isinstance(value, float) and not (math.isfinite(value) and abs(value) <= 1e9):
            self.fail(place, "it should be a number up to 1,000,000,000.")
        if isinstance(value, Decimal) and abs(value.adjusted()) > _MOST_DIGITS:
            self.fail(place, f"it should have at most {_MOST_DIGITS} digits on either side of the point.")
        if isinstance(value, tuple):
            return tuple(self.finished(item, (*place, index)) for index, item in enumerate(value))
        if dataclasses.is_dataclass(value) and not isinstance(value, type):
            names = (field.name for field in dataclasses.fields(value) if field.init)
            changes = {name: self.finished(getattr(value, name), (*place, name)) for name in names}
            return dataclasses.replace(value, **changes)
        return value

    def fail(self, place: Place, problem: str) -> NoReturn:
        place = tuple(part[:_LONGEST_KEY] if isinstance(part, str) else part for part in place)
        key = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in place)[1:]
        line = _line_of(place, self.text.split("\n"))
        raise CheckError(f"{self.path}{f', line {line}' if line else ''}: {key}: {problem}")


_hints = cache(typing.get_type_hints)


def _tables_in(hint: Any) -> Iterator[type]:
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        yield hint
    elif typing.get_origin(hint) is not dict:
        for argument in typing.get_args(hint):
            yield from _tables_in(argument)


def _advice(key: str, kind: type) -> str:
    """The table in which a misplaced key belongs, or the nearest key to a mistyped one."""
    hints = typing.get_type_hints(Options)
    tables = {name: table for name, hint in hints.items() for table in _tables_in(hint)} | SECTIONS
    if key in hints:
        return " It belongs at the top of the file, before any table."
    for name, table in tables.items():
        if key in typing.get_type_hints(table):
            return (
                f" It belongs under {f'[[{name}]]' if typing.get_origin(hints.get(name)) else f'[{name}]'}."
            )
    return suggestion(key, [*typing.get_type_hints(kind), *(SECTIONS if kind is Options else ())])


def _line_of(place: Place, lines: Sequence[str]) -> int | None:
    """The parser keeps no positions, so each part of the key is looked for after the one before it."""
    found: int | None = None
    for part, following in zip(place, (*place[1:], None), strict=True):
        if isinstance(part, str):
            name = re.compile(rf"^[^#]*?(?<![\w-])[\"']?{re.escape(part)}[\"']?\s*[=\].]")
            hits = [n for n, line in enumerate(lines, 1) if n >= (found or 0) and name.match(line)]
            headed = isinstance(following, int) and following < len(hits) and "[[" in lines[hits[0] - 1]
            found = hits[following if headed and isinstance(following, int) else 0] if hits else found
    return found
