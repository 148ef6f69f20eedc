"""Runs Python functions on unknown orders, and returns their result as a formula.

How this works: the syntax tree of the function that the venue runs is walked once. Both arms of a branch
are taken, each under its condition, and an assignment keeps the old value where that condition is false.
So the formula grows with the code and not with the number of paths. Whatever is not listed here is a gap
(see `Operators`), never a guess.
"""

from __future__ import annotations

import ast
import dataclasses
import inspect
import operator
from functools import partial
from types import FunctionType, MethodType
from typing import Any

from venuecheck.properties.ranking.solver import scope
from venuecheck.properties.ranking.solver.operators import Operators, arithmetic, identical, negative
from venuecheck.properties.ranking.solver.scope import Closure, Frame
from venuecheck.properties.ranking.solver.source import Definition, is_pure, local_names
from venuecheck.properties.ranking.solver.values import (
    Guard,
    Record,
    Term,
    Unsupported,
    both,
    either,
    flag,
    is_concrete,
    merge,
    negate,
)

MAX_DEPTH = 16
MAX_CALLS = 5000
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
    ast.BitAnd: operator.and_,
    ast.BitOr: operator.or_,
    ast.BitXor: operator.xor,
}
_COMPARISONS = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}


class Interpreter(Operators):
    def __init__(self) -> None:
        super().__init__()
        self._depth = self._entered = 0
        self._calls: dict[object, tuple[Any, list[tuple[Guard, str]], object]] = {}

    def call(self, function: Any, /, *arguments: Any, **named: Any) -> Any:
        return self.each(lambda one: self._call(one, arguments, named), function)

    def _call(self, function: Any, arguments: tuple[Any, ...], named: dict[str, Any]) -> Any:
        if isinstance(function, MethodType):
            return self._call(function.__func__, (function.__self__, *arguments), named)
        if isinstance(function, partial):
            return self._call(function.func, (*function.args, *arguments), function.keywords | named)
        if isinstance(function, Closure):
            return self._enter(function, arguments, named)
        if function is dataclasses.replace:
            return self.each(lambda *record: scope.replaced(*record, changes=named), *arguments)
        if isinstance(function, FunctionType):
            return self._remembered(function, arguments, named)
        if is_pure(function) and not named:
            return self.each(
                lambda *given: function(*given) if is_concrete(given) else self.builtin(function, given),
                *arguments,
            )
        method = inspect.getattr_static(type(function), "__call__", None)
        if isinstance(method, FunctionType):
            return self._call(method, (function, *arguments), named)
        raise Unsupported(f"a call of {getattr(function, '__qualname__', type(function).__name__)}()")

    def _remembered(self, function: FunctionType, arguments: tuple[Any, ...], named: dict[str, Any]) -> Any:
        """Translate a call once, as if it were always made: the laws repeat the same comparisons."""
        key = (function, *map(id, arguments), *((name, id(value)) for name, value in named.items()))
        # A nested function reads variables that may have changed since it was last passed.
        if key not in self._calls or scope.holds_closure((*arguments, *named.values())):
            outer, self.path, self.gaps = (self.path, self.gaps), True, []
            value = self.under(True, lambda: self._enter(scope.closure_of(function), arguments, named))
            self._calls[key] = value, self.gaps, (arguments, named)  # kept alive: the key has ids
            self.path, self.gaps = outer
        value, gaps, _ = self._calls[key]
        self.gaps += [(both(self.path, guard), reason) for guard, reason in gaps]
        return value

    def _enter(self, function: Closure, arguments: tuple[Any, ...], named: dict[str, Any]) -> Any:
        self._entered += 1
        if self._depth >= MAX_DEPTH or self._entered > MAX_CALLS:
            raise Unsupported(f"calls nested over {MAX_DEPTH} deep, or over {MAX_CALLS} in all")
        node = function.node
        bound = dict.fromkeys(local_names(node), scope.UNBOUND) | scope.bind(function, arguments, named)
        frame = Frame(function.file, function.names.new_child(bound), arguments[:1])
        self._depth += 1
        try:
            if isinstance(node, ast.Lambda):
                return self.value(node.body, frame)
            falls_off = self._block(node.body, frame, True)
            return merge([*frame.returns, (falls_off, None)])
        finally:
            self._depth -= 1

    def _block(self, statements: list[ast.stmt], frame: Frame, live: Guard) -> Guard:
        """Run statements where `live` holds, and return where the line after them is reached."""
        for statement in statements:
            if live is False:
                break
            after = self.under(live, self._statement, statement, frame, live)
            live = after[0] if isinstance(after, tuple) else False
        return live

    def _statement(self, node: ast.stmt, frame: Frame, live: Guard) -> tuple[Guard]:
        self.place = f"{frame.file}:{node.lineno}"
        match node:
            case ast.Return(value):
                frame.returns.append((live, None if value is None else self.value(value, frame)))
                live = False
            case ast.If(test, body, orelse):
                yes = self.truth(self.value(test, frame))
                arms = ((body, yes), (orelse, negate(yes)))
                live = either([self._block(arm, frame, both(live, guard)) for arm, guard in arms])
            case ast.Match():
                live = self._match(node, frame, live)
            case ast.For(target, iterable, body, []):
                for item in scope.items(self.value(iterable, frame)):
                    self._assign(target, item, frame, live)
                    live = self._block(body, frame, live)
            case ast.Assign([target], value) | ast.AnnAssign(target, _, ast.expr() as value):
                self._assign(target, self.value(value, frame), frame, live)
            case ast.AugAssign(ast.Name() as target, op, value) if type(op) in _ARITHMETIC:
                operands = self.value(target, frame), self.value(value, frame)
                self._assign(
                    target, self.each(partial(scope.in_place, _ARITHMETIC[type(op)]), *operands), frame, live
                )
            case ast.FunctionDef(name, decorator_list=[]):
                self._assign(ast.Name(name), self._define(node, frame), frame, live)
            case ast.Assert(test):
                fails = negate(self.truth(self.value(test, frame)))
                self.gaps.append((both(self.path, fails), f"{self.place}: the assertion may fail"))
            case ast.Pass() | ast.Expr(ast.Constant()) | ast.AnnAssign():
                pass
            case _:
                raise Unsupported(scope.quote(node))
        return (live,)

    def _assign(self, target: ast.expr, value: Any, frame: Frame, live: Guard) -> None:
        if isinstance(target, ast.Name):
            frame.names[target.id] = merge(
                [(live, value), (negate(live), frame.names.maps[0].get(target.id))]
            )
        elif isinstance(target, ast.Tuple):
            items = self.each(lambda one: scope.unpack(one, len(target.elts)), value)
            for index, part in enumerate(target.elts):
                self._assign(part, self.each(operator.getitem, items, index), frame, live)
        else:
            raise Unsupported(f"an assignment to {scope.quote(target)}")

    def _match(self, node: ast.Match, frame: Frame, live: Guard) -> Guard:
        subject, reached = self.value(node.subject, frame), []
        for case in node.cases:
            fits = self._fits(case.pattern, subject, frame)
            if case.guard:
                fits = both(fits, self.truth(self.under(both(live, fits), self.value, case.guard, frame)))
            reached.append(self._block(case.body, frame, both(live, fits)))
            live = both(live, negate(fits))
        return either([*reached, live])

    def _fits(self, pattern: ast.pattern, subject: Any, frame: Frame) -> Guard:
        match pattern:
            case ast.MatchValue(value):
                return self.truth(self.compare(operator.eq, subject, self.value(value, frame)))
            case ast.MatchSingleton(constant):
                return self.truth(self.each(identical, subject, constant))
            case ast.MatchOr(patterns):
                return either([self._fits(one, subject, frame) for one in patterns])
            case ast.MatchSequence(patterns) if type(subject) is tuple and len(subject) == len(patterns):
                parts = [self._fits(one, item, frame) for one, item in zip(patterns, subject, strict=True)]
                return negate(either(map(negate, parts)))
            case ast.MatchAs(None, None):
                return True
        raise Unsupported(f"the pattern {scope.quote(pattern)}")

    def value(self, node: ast.expr, frame: Frame) -> Any:
        self.place = f"{frame.file}:{node.lineno}"
        of = partial(self.value, frame=frame)
        match node:
            case ast.Constant(constant):
                return constant
            case ast.Name(name):
                found = frame.names.get(name, scope.UNBOUND)
                return self.each(partial(scope.bound, name), found) if scope.may_be_unbound(found) else found
            case ast.Attribute(owner, name):
                return self.each(self._attribute, of(owner), name)
            case ast.Tuple(items):
                return tuple(map(of, items))
            case ast.List(items):
                return list(map(of, items))
            case ast.Set(items) if is_concrete(members := list(map(of, items))):
                return set(members)
            case ast.Dict(keys, values) if None not in keys and is_concrete(
                names := [of(k) for k in keys if k]
            ):
                return dict(zip(names, map(of, values), strict=True))
            case ast.Subscript(container, index):
                return self.each(scope.item, of(container), of(index))
            case ast.Slice(lower, upper, step):
                return self.each(slice, *(part and of(part) for part in (lower, upper, step)))
            case ast.UnaryOp(ast.Not(), operand):
                return flag(negate(self.truth(of(operand))))
            case ast.UnaryOp(ast.USub(), operand):
                return self.each(negative, of(operand))
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return self.each(partial(arithmetic, _ARITHMETIC[type(op)]), of(left), of(right))
            case ast.BoolOp(op, [first, *rest]):
                head = of(first)
                tail = rest[0] if len(rest) == 1 else ast.copy_location(ast.BoolOp(op, rest), node)
                settled = self.truth(head) if isinstance(op, ast.Or) else negate(self.truth(head))
                return self.pick(settled, lambda: head, lambda: of(tail))
            case ast.Compare(left, ops, others):
                return self._chain(of(left), ops, others, frame)
            case ast.IfExp(test, body, orelse):
                return self.pick(self.truth(of(test)), lambda: of(body), lambda: of(orelse))
            case ast.Lambda():
                return self._define(node, frame)
            case ast.ListComp(element, [ast.comprehension(target, iterable, [], 0)]):
                inner = Frame(frame.file, frame.names.new_child())
                results = []
                for item in scope.items(of(iterable)):
                    self._assign(target, item, inner, True)
                    results.append(self.value(element, inner))
                return results
            case ast.Call(ast.Name("super"), [], []) if frame.receiver and frame.names["super"] is super:
                return super(frame.names["__class__"], frame.receiver[0])
            case ast.Call(function, arguments, keywords):
                callee = of(function)
                named = scope.keywords((keyword.arg, of(keyword.value)) for keyword in keywords)
                return self.call(callee, *self._arguments(callee, arguments, frame), **named)
        raise Unsupported(scope.quote(node))

    def _arguments(self, callee: Any, nodes: list[ast.expr], frame: Frame) -> list[Any]:
        values: list[Any] = []
        for node in nodes:
            if isinstance(node, ast.Starred):
                values += scope.items(self.value(node.value, frame))
            elif isinstance(node, ast.GeneratorExp) and callee in (any, all, min, max, tuple):
                values.append(
                    self.value(ast.copy_location(ast.ListComp(node.elt, node.generators), node), frame)
                )
            else:
                values.append(self.value(node, frame))
        return values

    def _chain(self, left: Any, ops: list[ast.cmpop], others: list[ast.expr], frame: Frame) -> Any:
        op, right = ops[0], self.value(others[0], frame)
        if isinstance(op, ast.Is | ast.IsNot):
            holds = self.truth(self.each(identical, left, right))
        elif isinstance(op, ast.In | ast.NotIn):
            holds = self.truth(self.each(self.contains, left, right))
        else:
            holds = self.truth(self.compare(_COMPARISONS[type(op)], left, right))
        if isinstance(op, ast.IsNot | ast.NotIn):
            holds = negate(holds)
        if len(ops) == 1:
            return flag(holds)
        return self.pick(holds, lambda: self._chain(right, ops[1:], others[1:], frame), lambda: False)

    def _attribute(self, owner: Any, name: str) -> Any:
        if isinstance(owner, Record) and name in owner.fields:
            return owner.fields[name]
        member = inspect.getattr_static(owner.type if isinstance(owner, Record) else type(owner), name, None)
        if isinstance(member, property):
            return self.call(member.fget, owner)
        if isinstance(owner, Record) and isinstance(member, FunctionType):
            return MethodType(member, owner)
        if isinstance(owner, Term | Record | Closure) or not is_concrete(owner):
            raise Unsupported(f".{name} here")
        return getattr(owner, name)

    def _define(self, node: Definition, frame: Frame) -> Closure:
        if node.args.defaults or any(node.args.kw_defaults):
            raise Unsupported("a nested function with default values")
        return Closure(node, frame.file, frame.names, {})
