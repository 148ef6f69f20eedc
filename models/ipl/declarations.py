"""Reads a specification. Declarations may come in any order, so they are taken kind by kind."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path, PurePath
from typing import Literal

from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.dictionary import tags_in
from venuecheck.fix.files import read_text
from venuecheck.fix.message import printable
from venuecheck.models.ipl.catalog import LIBRARIES, Catalog, squeezed, unknown
from venuecheck.models.ipl.definitions import define_types
from venuecheck.models.ipl.expressions import Expressions
from venuecheck.models.ipl.spec import REJECT_KINDS, Condition, Event, Flow, Frame, Point, Spec, Stuck
from venuecheck.models.ipl.statements import Statements
from venuecheck.models.ipl.syntax import MAX_BYTES, Node, parse
from venuecheck.models.ipl.types import STRING, Field, Type, Value, option, part_of, zero

_PACKS = ("EmptyString", "Venue")  # `venuecheck spec` makes these checks, asked for or not


def load_spec(path: Path | str) -> Spec:
    return read_spec(read_text(path, "specification", limit=MAX_BYTES), str(path))


def read_spec(text: str, name: str = "<spec>") -> Spec:
    """Raises SpecError at the first mistake."""
    return _Reader(parse(text, name)).read()


class _Reader:
    def __init__(self, root: Node) -> None:
        self.root = root
        known = {squeezed(name): name for name in LIBRARIES}
        libraries = {}
        for node in (node.kids[0] for node in root.all("import")):
            if squeezed(node.text) not in known:
                raise unknown(node, "FIX library", LIBRARIES, f"Import one of: {', '.join(LIBRARIES)}.")
            libraries[node.text] = standard_dictionary(LIBRARIES[known[squeezed(node.text)]])
        if not libraries:
            raise root.error("no FIX version is imported. Begin the file with, say, 'import FIX_4_4'.")
        self.catalog = Catalog(libraries)
        self._applied: set[Node] = set()  # the conditions of groups that some message has
        self.spec = Spec(root.source.name, next(iter(libraries.values())).version, Type("record", "state"))

    def read(self) -> Spec:
        root, spec = self.root, self.spec
        define_types(root, self.catalog)
        self._remarks()
        self._state()
        declared = [(node, self._event(node)) for node in root.all("inbound", "outbound", "action")]
        for node, event in declared:
            self._conditions(node, event)
        for member in (kid for node in root.all("group", "extend_record") for kid in node.all("member")):
            if not self._applied.issuperset(member.all("valid_when")):
                spec.notes.append(
                    f"line {member.line}: no message has this group, so the condition has no effect"
                )
        for node in root.all("receive", "reject"):
            self._handlers(node)
        spec.flows = [self._flow(flow) for node in root.all("flows", "scenario") for flow in node.kids]
        spec.points.sort(key=lambda point: point.node.start)
        for node in self.catalog.odd_tags.values():
            problem = f"the tag {node.excerpt} is no number, so FIX cannot carry it"
            spec.off_wire = spec.off_wire or node.error(f'{problem}. Write a tag such as "5001".')
            spec.notes.append(f"line {node.line}: {problem}")
        spec.notes = [f"{PurePath(spec.name).name}, {note}." for note in spec.notes]
        return spec

    def _remarks(self) -> None:
        for node in self.root.all("annotation"):
            name, value = node.kids
            if name.text == "@title":
                self.spec.title = printable(value.string if value.kind == "STRING" else value.text)
            elif name.text not in ("@encoding", "@description"):
                self.spec.notes.append(f"line {node.line}: the annotation {name.text} has no effect")
        for pack in (pack for node in self.root.all("packs") for pack in node.kids[0].kids):
            if pack.text not in _PACKS:
                self.spec.notes.append(
                    f"line {pack.line}: the verification pack {pack.text} is not supported"
                )

    def _constant(self, node: Node, type: Type, subject: str) -> Value:
        scratch = replace(self.spec, points=[])  # a constant's branches do not count towards coverage
        try:
            return Expressions(scratch, self.catalog).value(node, type, subject)(Frame({}))
        except Stuck as stuck:
            raise stuck.node.error(f"{subject} has no value: {stuck}. Correct it.") from None

    def _state(self) -> None:
        state, variables = self.spec.state, []
        for index, node in enumerate(self.root.all("state")):
            if node.kids[0].text != "state" or index:
                raise node.error("there is one internal state. Write 'internal state { ... }' once.")
            for kid in node.kids[1:]:
                for variable in kid.kids if kid.kind == "assignable" else [kid]:
                    self.catalog.add(state, variable, assignable=kid.kind == "assignable")
                    variables.append(variable)
        self.spec.initial = zero(state)
        for variable in variables:
            name, initial = variable.kids[0].text, variable.first("initial")
            if initial and name in state.fields:
                self.spec.initial[name] = self._constant(initial.kids[0], state.fields[name].type, name)
            elif initial and (part := part_of(state, name)):
                values = self._constant(initial.kids[0], part, name)
                self.spec.initial |= {f"{name}.{key}": value for key, value in values.items()}

    def _event(self, node: Node) -> Event:
        name = node.kids[0].text.rpartition(".")[2]
        events = self.spec.outbound if node.kind == "outbound" else self.spec.events
        if node.kind == "action":
            event = Event(name, node, self.catalog.record(name, node.all("variable")))
            for variable in node.all("variable"):
                if any(member.type.plain.kind == "record" for member in self.catalog.declared(variable)):
                    raise variable.error(
                        "an optional record in an action is not supported. Declare it with ':'."
                    )
        else:
            event = self._message(node, name)
        if name in events or (event.type and any(other.type == event.type for other in events.values())):
            raise node.kids[0].error(f"{name} is declared twice. Merge the two.")
        events[name] = event
        return event

    def _message(self, node: Node, name: str) -> Event:
        dictionary, definition = self.catalog.message(node.kids[0])
        offers = self.catalog.offers(dictionary, f"35={definition.type}", definition.members)
        event = Event(name, node, Type("record", name), definition)
        fields: dict[str, Field] = {}
        tags: set[int] = set()
        for member in node.all("member"):
            presence, path = member.kids[0].text, member.kids[1]
            keys = [key for key in offers if key == path.text or key.startswith(f"{path.text}.")]
            if not keys:
                raise unknown(path, f"field of {name}", offers, f"Add it with 'extend message {name}'.")
            if path.text not in keys and offers[keys[0]].tag in tags_in(definition.members):
                raise path.error(f"{path.text} is a component. Name its fields one by one, as in {keys[0]}.")
            for key in keys:
                if offers[key].tag in tags:
                    raise path.error(f"{key} is listed twice. Remove one.")
                tags.add(offers[key].tag)
                required = presence == "req" and (key == path.text or offers[key].type().kind != "option")
                fields[key] = offers[key].field(key, required=required)
                if fields[key].type.plain.kind == "record":
                    raise path.error("an optional record in a message is not supported. Declare it with ':'.")
            for default in member.all("default"):
                if presence != "opt" or path.text not in fields or path.text in event.defaults:
                    raise default.error("only a single 'opt' field has a default, and only one. Remove it.")
                declared = fields[path.text]
                if declared.type.count:
                    raise default.error("a default for a group is not supported. Remove it.")
                event.defaults[path.text] = self._constant(default.kids[0], declared.type, path.text)
                fields[path.text] = replace(declared, type=option(declared.type, sticky=True))
        event.record.fields = {key: fields[key] for key in offers if key in fields}
        return event

    def _conditions(self, node: Node, event: Event) -> None:
        for member in node.all("member"):
            for clause in member.all("valid_when"):
                self._condition(event, clause, "invalidfield", member.kids[1].text)
        self._group_conditions(event, event.record)
        for clause in node.all("validate"):
            self._condition(event, clause, "invalid")

    def _group_conditions(self, event: Event, record: Type, prefix: str = "") -> None:
        """A `valid when` in a repeatingGroup is a condition of each message that has the group."""
        for name, group in ((name, it.type) for name, it in record.fields.items() if it.type.count):
            for member in self.catalog.members_of(group.name):
                for clause in member.all("valid_when"):
                    self._applied.add(clause)
                    self._condition(event, clause, "invalidfield", f"{prefix}{name}.{member.kids[1].text}")
            self._group_conditions(event, group.item, f"{prefix}{name}.")

    def _condition(
        self, event: Event, node: Node, kind: Literal["invalidfield", "invalid"], it: str = ""
    ) -> None:
        scope = Expressions(self.spec, self.catalog, event.name)
        scope.variables = {"state": ("state", self.spec.state), "this": ("this", event.record)}
        scope.it = it
        outbound = event in self.spec.outbound.values()
        if outbound:
            scope.spec = replace(self.spec, points=[])  # these must always hold, so coverage leaves them out
        body = node.kids[0]
        point = Point(
            "condition", event.name, body, f"{it} valid when {body.excerpt}" if it else body.excerpt
        )
        scope.spec.points.append(point)
        run = scope.condition(body)
        event.conditions.append(
            Condition(point, run, frozenset(scope.reads), frozenset(scope.state_reads), kind)
        )

    def _inbound(self, node: Node) -> Event:
        name = self.catalog.unqualified(node)[1]
        if name not in self.spec.events:
            raise unknown(node, "inbound message or action", self.spec.events, "Declare it first.", name)
        return self.spec.events[name]

    def _handlers(self, node: Node) -> None:
        event = self._inbound(node.kids[1])
        scope = Statements(self.spec, self.catalog, event.name)
        scope.variables["state"] = "state", self.spec.state
        scope.declare(node.kids[0], event.record, "this")
        if node.kind == "receive":
            if "valid" in event.handlers:
                raise node.error(f"{event.name} is received twice. Merge the two blocks.")
            event.handlers["valid"] = scope.block(node.kids[2].kids)
            return
        if event.is_action:
            raise node.kids[1].error("an action whose conditions fail does not happen. Remove this 'reject'.")
        if self.catalog.type(node.kids[3]).kind != "string":
            raise node.kids[3].error("the reason for a reject is text. Write 'string'.")
        scope.declare(node.kids[2], STRING, "reason")
        for arm in node.all("reject_arm"):
            body = scope.block(arm.kids[-1].kids)
            for kind in arm.kids[:-1]:
                if kind.text not in REJECT_KINDS:
                    raise unknown(kind, "kind of reject", REJECT_KINDS, f"Use {', '.join(REJECT_KINDS)}.")
                if kind.text in event.handlers:
                    raise kind.error(f"{kind.text} is handled twice. Merge the two blocks.")
                event.handlers[kind.text] = body

    def _flow(self, node: Node) -> Flow:
        forms = {"name": "STRING", "description": "STRING", "template": "names", "events": "names"}
        events: list[Event] = []
        for word, value in (item.kids for item in node.all("flow_item")):
            if word.text not in forms:
                raise unknown(word, "part of a flow", forms, "Use name, description or template.")
            if value.kind != forms[word.text]:
                raise value.error(
                    'this has the wrong form. Write name "...", description "..." or template [a, b].'
                )
            events += [self._inbound(path) for path in value.kids]
        if not events:
            raise node.error("this flow has no events. Add 'template [...]'.")
        return Flow(node.kids[0].text, node, tuple(events))
