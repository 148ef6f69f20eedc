"""Hindley-Milner inference. Definitions and `let` are polymorphic; a channel carries one type."""

from __future__ import annotations

from functools import cache

from venuecheck.models.spiranda import tree, types
from venuecheck.models.spiranda.errors import Mistake
from venuecheck.models.spiranda.operators import BUILT_IN, COMPARING, JOINING, OPERATORS
from venuecheck.models.spiranda.scopes import PRINT
from venuecheck.models.spiranda.syntax import parse_type
from venuecheck.models.spiranda.tree import Definition, Signature, Term
from venuecheck.models.spiranda.types import BOOL, NUM, PROCESS, Compound, Type, Variable
from venuecheck.models.spiranda.values import Character

Locals = dict[str, Type]

_LITERALS = {bool: BOOL, str: types.STRING, Character: types.CHAR}


def infer(groups: list[list[Definition]], signatures: dict[str, Signature]) -> dict[str, Type]:
    """The type of each definition. That of a proc is `A -> B -> Process`."""
    inference = _Inference()
    try:
        for group in groups:
            inference.group(group, signatures)
    except types.TooLarge:
        message = f"a type here has more than the limit of {types.MAX_PARTS:,} parts."
        raise Mistake(inference.at, message) from None
    return inference.globals


def conform(definition: Definition, inferred: Type, written: Term) -> None:
    """Refuse a definition that cannot be used at every type that `written` stands for."""
    named: dict[str, Variable] = {}
    wanted = types.from_term(written, 1, named)
    shown = types.describe(wanted)[0], types.describe(inferred)[0]
    try:
        types.unify(types.instance(inferred, 1), wanted)
        if _still_general(named):
            return
    except (types.Clash, types.TooLarge):
        pass
    message = f"'{definition.name}' must have the type {shown[0]}, and it has the type {shown[1]}."
    raise Mistake(definition.at, message)


def _still_general(named: dict[str, Variable]) -> bool:
    ends = {types.resolved(variable) for variable in named.values()}
    return len(ends) == len(named) and all(isinstance(end, Variable) for end in ends)


@cache
def _operator_type(sign: str) -> Type:
    named = {"*": Variable(types.GENERIC, compared=sign in COMPARING, joined=sign in JOINING)}
    return types.from_term(parse_type(OPERATORS[sign].type), types.GENERIC, named)


class _Inference:
    def __init__(self) -> None:
        self.globals: dict[str, Type] = {}
        self.level = 1
        self.at = 0

    def group(self, group: list[Definition], signatures: dict[str, Signature]) -> None:
        declared: list[tuple[Signature, dict[str, Variable]]] = []
        bodies: list[tuple[Term, Locals, Type]] = []
        for one in group:
            local: Locals = {}
            result = PROCESS if one.is_process else self.fresh()
            parameters = [self.pattern(pattern, local) for pattern in one.parameters]
            self.globals[one.name] = types.function_of(parameters, result)
            bodies.append((one.body, local, result))
            if signature := signatures.get(one.name):
                declared.append((signature, {}))
                wanted = types.from_term(signature.type, self.level, declared[-1][1])
                self.agree(one.at, self.globals[one.name], wanted, f"'{one.name}'")
        for body, local, result in bodies:
            self.check(body, result, local)
        for signature, named in declared:
            if not _still_general(named):
                [actual] = types.describe(self.globals[signature.name])
                raise Mistake(signature.at, f"this is too general: '{signature.name}' has the type {actual}.")
        for one in group:
            types.generalize(self.globals[one.name], 0)

    def fresh(self) -> Type:
        return Variable(self.level)

    def agree(self, at: int, actual: Type, wanted: Type, what: str = "this") -> None:
        self.at = at
        try:
            types.unify(actual, wanted)
        except types.Clash as clash:
            has, needs = (
                text if len(text) < 200 else f"{text[:200]}..." for text in types.describe(actual, wanted)
            )
            needed = "" if isinstance(types.resolved(wanted), Variable) else f", where {needs} is needed"
            raise Mistake(at, f"{what} has the type {has}{needed}. {clash}".rstrip()) from None

    def check(self, term: Term, wanted: Type, local: Locals) -> None:
        """The wanted type goes down into branches, so that a mistake is found where it stands."""
        match term:
            case tree.If():
                self.check(term.condition, BOOL, local)
                self.check(term.then, wanted, local)
                self.check(term.otherwise, wanted, local)
            case tree.Let():
                bound: Locals = {}
                self.level += 1
                self.check(term.value, self.pattern(term.pattern, bound), local)
                self.level -= 1
                for type_ in bound.values():
                    types.generalize(type_, self.level)
                self.check(term.body, wanted, local | bound)
            case tree.Match():
                subject = self.value(term.value, local)
                for pattern, body in term.cases:
                    self.check(body, wanted, self.binding(pattern, subject, local))
            case tree.Name():
                self.agree(term.at, self.name(term, local), wanted, f"'{term.text}'")
            case tree.Literal() | tree.Operation() | tree.Apply():
                self.agree(term.at, self.value(term, local), wanted)
            case _:
                self.process(term, local)

    def process(self, term: Term, local: Locals) -> None:
        match term:
            case tree.Send():
                self.check(term.value, self.carried(term.channel, local), local)
                self.check(term.then, PROCESS, local)
            case tree.Receive():
                inner = self.binding(term.pattern, self.carried(term.channel, local), local)
                self.check(term.then, PROCESS, inner)
            case tree.Delay():
                self.check(term.length, NUM, local)
                self.check(term.then, PROCESS, local)
            case tree.New():
                made = {name.text: types.channel_of(self.fresh()) for name in term.names}
                self.check(term.body, PROCESS, local | made)
            case tree.Instantiate():
                self.applied(term, types.instance(self.globals[term.name], self.level), term.arguments, local)
            case _:
                for part, _ in term.parts():
                    self.check(part, PROCESS, local)

    def carried(self, channel: Term, local: Locals) -> Type:
        item = self.fresh()
        self.check(channel, types.channel_of(item), local)
        return item

    def value(self, term: Term, local: Locals) -> Type:
        match term:
            case tree.Literal():
                return _LITERALS.get(type(term.value), NUM)
            case tree.Operation(sign=tree.TUPLE):
                return Compound(tree.TUPLE, tuple([self.value(item, local) for item in term.operands]))
            case tree.Operation(sign=tree.LIST):
                item = self.fresh()
                for operand in term.operands:
                    self.check(operand, item, local)
                return Compound("List", (item,))
            case tree.Operation():
                operator = types.instance(_operator_type(term.sign), self.level)
                return self.applied(term, operator, term.operands, local)
            case tree.Apply():
                return self.applied(term, self.value(term.function, local), term.arguments, local)
        type_ = self.fresh()
        self.check(term, type_, local)
        return type_

    def name(self, name: tree.Name, local: Locals) -> Type:
        self.at = name.at
        if type_ := local.get(name.text) or self.globals.get(name.text):
            return types.instance(type_, self.level)
        if name.text in BUILT_IN:
            return types.instance(_operator_type(name.text), self.level)
        assert name.text == PRINT
        # No process can receive from it, so each use may carry another type.
        return types.channel_of(self.fresh())

    def applied(self, term: Term, function: Type, arguments: list[Term], local: Locals) -> Type:
        for count, argument in enumerate(arguments):
            known = types.resolved(function)
            if isinstance(known, Compound) and known.name != "->":
                [has] = types.describe(known)
                what = f"after {count} argument{'s' * (count > 1)} this" if count else "this"
                raise Mistake(term.at, f"{what} has the type {has}, and cannot take an argument.")
            parameter, function = self.fresh(), self.fresh()
            self.agree(term.at, known, types.function_of([parameter], function))
            self.check(argument, parameter, local)
        return function

    def pattern(self, pattern: Term, bound: Locals) -> Type:
        bound |= {name.text: self.fresh() for name in tree.names_in(pattern)}
        # Each wildcard has a type of its own.
        bound[tree.WILDCARD] = Variable(types.GENERIC)
        return self.value(pattern, bound)

    def binding(self, pattern: Term, subject: Type, local: Locals) -> Locals:
        bound: Locals = {}
        self.agree(pattern.at, self.pattern(pattern, bound), subject, "this pattern")
        return local | bound
