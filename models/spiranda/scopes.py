"""Checks that every name is bound once, and finds which definitions depend on which."""

from __future__ import annotations

from collections.abc import Iterable

from venuecheck.fix.errors import suggestion
from venuecheck.models.spiranda import tree
from venuecheck.models.spiranda.errors import Mistake
from venuecheck.models.spiranda.operators import BUILT_IN
from venuecheck.models.spiranda.tree import Definition, Signature, Term

PRINT = "print"


def collect(
    declarations: list[Definition | Signature],
) -> tuple[dict[str, Definition], dict[str, Signature]]:
    definitions: dict[str, Definition] = {}
    signatures: dict[str, Signature] = {}
    for one in declarations:
        if one.name in (PRINT, tree.WILDCARD):
            raise Mistake(one.at, f"'{one.name}' is built in. Choose another name.")
        if isinstance(one, Signature):
            if signatures.setdefault(one.name, one) is not one:
                raise Mistake(one.at, f"the type of '{one.name}' is declared twice.")
        elif definitions.setdefault(one.name, one) is not one:
            raise Mistake(one.at, f"'{one.name}' is defined twice. Rename one, or join them with 'match'.")
    for name, signature in signatures.items():
        if name not in definitions:
            message = f"'{name}' has a type and no definition.{suggestion(name, definitions)}"
            raise Mistake(signature.at, message)
    return definitions, signatures


def check_scopes(definitions: dict[str, Definition]) -> list[list[Definition]]:
    """The groups of definitions that use each other, each after the groups that it uses."""
    uses = {name: _uses(definition, definitions) for name, definition in definitions.items()}
    return [[definitions[name] for name in group] for group in _components(uses)]


def _uses(root: Definition, definitions: dict[str, Definition]) -> list[str]:
    uses = []
    pending: list[tuple[Term, frozenset[str]]] = [(root, frozenset())]
    while pending:
        term, local = pending.pop()
        if isinstance(term, tree.Name) and term.text not in local:
            _check_global(term, root, local, definitions)
            uses += [term.text] * (term.text in definitions)
        elif isinstance(term, tree.Instantiate):
            _check_instance(term, definitions)
            uses.append(term.name)
        elif isinstance(term, tree.Receive) and PRINT in term.channel.free - local:
            raise Mistake(term.channel.at, f"nothing can be received from '{PRINT}'. Send on it with '!'.")
        for part, patterns in reversed(term.parts()):
            pending.append((part, local | _bound(patterns) if patterns else local))
    return uses


def _bound(patterns: Iterable[Term]) -> set[str]:
    names: set[str] = set()
    for name in tree.names_in(*patterns):
        if name.text in names:
            raise Mistake(name.at, f"'{name.text}' is bound twice here. Rename one.")
        names |= {name.text} - {tree.WILDCARD}
    return names


def _check_global(
    name: tree.Name, root: Definition, local: frozenset[str], definitions: dict[str, Definition]
) -> None:
    text = name.text
    if text in definitions:
        if definitions[text].is_process:
            raise Mistake(name.at, f"'{text}' is a proc, which is no value. Start it with 'instantiate'.")
    elif text == PRINT:
        if not root.is_process:
            raise Mistake(name.at, f"a function cannot use '{PRINT}'. Only a proc can.")
    elif text == tree.WILDCARD:
        raise Mistake(name.at, f"'{text}' can stand only in a pattern.")
    elif text not in BUILT_IN:
        hint = suggestion(text, [*sorted(local), *definitions, *BUILT_IN, PRINT])
        if _bound_elsewhere(text, root):
            hint = " It is bound elsewhere in this definition, and that scope ends sooner. Add brackets."
        raise Mistake(name.at, f"'{text}' is not in scope.{hint}")


def _bound_elsewhere(text: str, root: Definition) -> bool:
    patterns = [pattern for term in tree.walk(root) for _, bound in term.parts() for pattern in bound]
    return any(name.text == text for name in tree.names_in(*patterns))


def _check_instance(term: tree.Instantiate, definitions: dict[str, Definition]) -> None:
    definition = definitions.get(term.name)
    if definition is None:
        procs = [name for name, one in definitions.items() if one.is_process]
        raise Mistake(term.at, f"there is no proc '{term.name}'.{suggestion(term.name, procs)}")
    if not definition.is_process:
        raise Mistake(term.at, f"'{term.name}' is a function. Apply it in '[let x = {term.name} ...]'.")
    wanted, given = len(definition.parameters), len(term.arguments)
    if wanted != given:
        hint = " Put an application in brackets." * (given > wanted > 0)
        message = f"'{term.name}' takes {wanted} argument{'s' * (wanted != 1)}, and is given {given}.{hint}"
        raise Mistake(term.at, message)


def _components(edges: dict[str, list[str]]) -> list[list[str]]:
    """Tarjan's algorithm."""
    groups: list[list[str]] = []
    stack: list[str] = []
    low: dict[str, int] = {}

    def visit(name: str) -> None:
        low[name] = height = len(stack)
        stack.append(name)
        for other in edges[name]:
            if other not in low:
                visit(other)
            low[name] = min(low[name], low[other])
        if low[name] == height:
            groups.append(stack[height:])
            low.update(dict.fromkeys(groups[-1], len(edges)))
            del stack[height:]

    for name in edges:
        if name not in low:
            visit(name)
    return groups
