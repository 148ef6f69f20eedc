"""A program that has been parsed, checked and made ready to run."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from venuecheck.fix.errors import suggestion
from venuecheck.models.ipl.syntax import Source
from venuecheck.models.spiranda import tree, types
from venuecheck.models.spiranda.channels import Step
from venuecheck.models.spiranda.errors import Mistake
from venuecheck.models.spiranda.inference import conform, infer
from venuecheck.models.spiranda.lowering import lower
from venuecheck.models.spiranda.scopes import check_scopes, collect
from venuecheck.models.spiranda.steps import compile_procs
from venuecheck.models.spiranda.syntax import MAX_PROCESS_DEPTH, parse, parse_type
from venuecheck.models.spiranda.translation import translate

_FRAMES_A_LEVEL = 8


@dataclass(frozen=True, eq=False)
class Program:
    """A compiled program. It holds no state of a run, so any number of machines can share it."""

    source: Source
    definitions: dict[str, tree.Definition]
    inferred: dict[str, types.Type]
    steps: dict[str, Step]
    # The procs that stand for functions, if those were translated.
    servers: tuple[str, ...]

    @property
    def procs(self) -> list[str]:
        return [name for name, one in self.definitions.items() if one.is_process]

    @property
    def channels(self) -> list[str]:
        """The names that `new` binds."""
        made = [term for term in tree.walk(*self.definitions.values()) if isinstance(term, tree.New)]
        return list(dict.fromkeys(name.text for term in made for name in term.names))

    def type_of(self, name: str) -> str:
        return types.describe(self.inferred[name])[0]

    def proc(self, name: str) -> tree.Definition:
        definition = self.definitions.get(name)
        if definition is None:
            hint = suggestion(name, self.procs) or f" Add 'proc {name} = ...'."
            raise Mistake(0, f"there is no proc '{name}'.{hint}").located(self.source)
        if not definition.is_process:
            raise Mistake(definition.at, f"'{name}' must be a proc, and is a function.").located(self.source)
        return definition

    def require(self, name: str, type_: str) -> None:
        """Refuse the program unless it has a proc that can be used at a type, such as `Num -> Process`."""
        definition = self.proc(name)
        try:
            written = parse_type(type_)
            types.from_term(written, 0, {})
        except Mistake as mistake:
            raise mistake.located(Source(type_, "<type>")) from None
        try:
            with _deep_stack(self.definitions):
                conform(definition, self.inferred[name], written)
        except Mistake as mistake:
            raise mistake.located(self.source) from None


def load(text: str, name: str = "<program>", *, translated: bool = False) -> Program:
    """`name` is for messages. With `translated`, functions run as processes, which is slower."""
    source = Source(text, name)
    try:
        definitions, signatures = collect(parse(text))
        with _deep_stack(definitions):
            inferred = infer(check_scopes(definitions), signatures)
            lowered = lower(definitions)
            steps = compile_procs(translate(lowered) if translated else lowered)
    except Mistake as mistake:
        raise mistake.located(source) from None
    servers = tuple(name for name, one in lowered.items() if translated and not one.is_process)
    return Program(source, definitions, inferred, steps, servers)


@contextmanager
def _deep_stack(definitions: dict[str, tree.Definition]) -> Iterator[None]:
    """The passes recurse along a sequence of actions, which may be longer than Python allows by default."""
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(before + MAX_PROCESS_DEPTH * _FRAMES_A_LEVEL)
    try:
        yield
    except RecursionError:
        largest = max(definitions.values(), key=lambda one: sum(1 for _ in tree.walk(one)))
        raise Mistake(largest.at, "the program is too deep to load. Split up its longest parts.") from None
    finally:
        sys.setrecursionlimit(before)
