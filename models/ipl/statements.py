"""Checks the statements of `receive` and `reject`. Each becomes a closure that is true after a `return`."""

from __future__ import annotations

from venuecheck.models.ipl.catalog import unknown
from venuecheck.models.ipl.expressions import Expressions, field_of
from venuecheck.models.ipl.scope import Typed, constant, convert, plain
from venuecheck.models.ipl.spec import Code, Event, Frame
from venuecheck.models.ipl.syntax import Node
from venuecheck.models.ipl.types import ANY, Record, Type, fits, option, part_of


class Statements(Expressions):
    may_be_fresh = True

    def block(self, nodes: list[Node]) -> Code:
        with self.nested():
            runs = [self._statement(node) for node in nodes]
        return lambda frame: any(run(frame) for run in runs)

    def _statement(self, node: Node) -> Code:
        match node.kind:
            case "block":
                return self.block(node.kids)
            case "let":
                return self._let(node)
            case "assign":
                return self._assign(*node.kids)
            case "assign_from":
                return self._assign_from(*node.kids)
            case "send":
                return self._send(node)
            case "when":
                test = self.condition(node.kids[0])
                return self.fork(node, test, self.block(node.kids[1:2]), self.block(node.kids[2:]))
            case "choose":
                test, arms = self.arms(node, self.whole(node.kids[0]), self.block)
                return self.fork(node, test, arms.get(True, self.block([])), arms.get(False, self.block([])))
        return lambda frame: True

    def _let(self, node: Node) -> Code:
        if typing := node.first("plain", "optional"):
            type = self.catalog.type(typing.kids[0])
            type = option(type) if typing.kind == "optional" else type
            typed = Typed(type, self.value(node.kids[-1], type, node.kids[0].text))
        else:
            typed = self.whole(node.kids[-1])
        key = self.declare(node.kids[0], typed.type)
        return lambda frame: frame.vars.__setitem__(key, typed.run(frame))

    def _target(self, node: Node) -> tuple[str, Type]:
        root = node.kids[0]
        if root.text not in self.variables:
            names = [*self.variables, *(f"state.{name}" for name in self.spec.state.fields)]
            raise unknown(root, "variable", names, "Declare it with 'let'.")
        if self.variables[root.text][0] == "this":
            raise node.error("what was received cannot be changed. Assign to the state, or use 'let'.")
        return self.variables[root.text]

    def _assign(self, target: Node, source: Node) -> Code:
        key, type = self._target(target)
        name = target.text.partition(".")[2]
        if not name:
            run = self.value(source, type.item if type.sticky else type, target.text)
            return lambda frame: frame.vars.__setitem__(key, run(frame))
        if name in type.fields:
            wanted = type.fields[name].type
            run = self.value(source, wanted.item if wanted.sticky else wanted, target.text)
            return lambda frame: _update(frame, key, {name: run(frame)})
        part = part_of(type, name)
        if part is None:
            self.path(target)
            raise target.error(f"{target.text} cannot be assigned by itself. Assign the whole that holds it.")
        run = self.value(source, part, target.text)
        return lambda frame: _update(frame, key, {f"{name}.{at}": value for at, value in run(frame).items()})

    def _assign_from(self, source: Node, target: Node) -> Code:
        record = self._record(source)
        if target.text != "state":
            raise target.error(f"assignFrom fills the state. Write assignFrom({source.text}, state).")
        copied: list[tuple[str, bool]] = []  # each name, and whether None is copied too
        for name, member in self.spec.state.fields.items():
            given = record.type.fields.get(name)
            if given and member.assignable and fits(given.type.plain, member.type.plain):
                copied.append((name, member.type.kind == "option" and not member.type.sticky))
            elif given and member.assignable:
                self.spec.notes.append(
                    f"line {source.line}: assignFrom leaves state.{name} alone, "
                    f"since it is {member.type.plain} and the message has {given.type.plain}"
                )

        def run(frame: Frame) -> None:
            values = record.run(frame)
            changes = {name: values[name] for name, clears in copied if clears or values[name] is not None}
            _update(frame, "state", changes)

        return run

    def _record(self, node: Node) -> Typed:
        typed = plain(self.whole(node))
        if typed.type.kind != "record":
            raise node.error(f"{node.text} is {typed.type} and has no fields. Name a message or the state.")
        return typed

    def _send(self, node: Node) -> Code:
        event = self._outbound(node.kids[0])
        runs = self.assignments(event.record, node.all("assign"))
        origin = next((kid.kids[0] for kid in node.all("base")), None)
        base = self._record(origin) if origin else None
        for name, member in event.record.fields.items():
            offered = base.type.fields.get(name) if base else None
            if name in runs:
                continue
            if base and origin and offered and (offered.assignable or base.type is not self.spec.state):
                given = field_of(base, name)
                if not fits(given.type if member.type.kind == "option" else plain(given).type, member.type):
                    raise origin.error(
                        f"{event.name} needs {name} to be {member.type}, but {origin.text}.{name} is "
                        f"{given.type}. Add '{name} = ...;'."
                    )
                runs[name] = convert(given, member.type, origin)
            elif member.required:
                also = ", or move it into 'assignable'" if offered else ""
                raise node.error(f"{event.name} requires {name}. Add '{name} = ...;'{also}.")
            else:
                runs[name] = constant(ANY, () if member.type.count else None).run

        def run(frame: Frame) -> None:
            frame.sent.append((event, event.completed({name: value(frame) for name, value in runs.items()})))

        return run

    def _outbound(self, node: Node) -> Event:
        event = self.spec.sent_as(self.catalog.message(node)[1].type)
        if event is None:
            raise node.error(
                f"{node.text} is not declared as sent. Add 'outbound message {node.text} {{...}}'."
            )
        return event


def _update(frame: Frame, key: str, changes: Record) -> None:
    """Records are shared between variables and steps, so a change makes a new one."""
    frame.vars[key] = frame.vars[key] | changes
