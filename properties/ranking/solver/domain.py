"""The unknown orders and market over which a law is proved, and the way back from a solution to real ones."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields
from decimal import Decimal
from itertools import combinations
from typing import Any

import z3

from venuecheck.models.dark_pool.orders import (
    Capacity,
    Category,
    Market,
    Order,
    OrderType,
    Peg,
    Restrictions,
    Side,
)
from venuecheck.properties.dark_pool.filing import (
    FIRM_UPS,
    INDICATIONS,
)
from venuecheck.properties.ranking.solver.values import Choice, Guard, Record, Term, either, flag, where
from venuecheck.strategies.dark_pool.steps import CLIENTS, HOME_PRICE, Setting

_SUBSETS = [frozenset(chosen) for size in range(5) for chosen in combinations(Category, size)]


class Domain:
    """`valid` is all that a proof assumes. `preferences` make a counterexample realistic and plain, the most
    important first, and each is kept only if a counterexample still exists with it."""

    def __init__(self, *, crossing: bool) -> None:
        self.valid: list[Guard] = []
        self.preferences: list[Guard] = []
        self._plain: list[Guard] = []
        self._round: list[Guard] = []
        self.side = self._one_of("side", [Side.BUY, Side.SELL])
        self.market = self._market()
        self.orders = [self._order(number) for number in range(1, 3 if crossing else 4)]
        ids = [order.fields["id"].formula for order in self.orders]
        self.valid.append(z3.Distinct(*ids))
        buying = [where(order.fields["side"], Side.BUY) for order in self.orders]
        if crossing:
            self.valid.append(buying[0] != buying[1])
        else:
            self.valid += [one == where(self.side, Side.BUY) for one in buying]
        times = [order.fields["time"].formula for order in self.orders]
        self.preferences += [*self._plain, *([] if crossing else [z3.Distinct(*times)]), *self._round]

    def _one_of(self, name: str, values: Sequence[Any]) -> Choice:
        index = z3.Int(name)
        self.valid += [index >= 0, index < len(values)]
        self._plain.append(index == 0)
        return Choice([(index == number, value) for number, value in enumerate(values)])

    def _flag(self, name: str) -> Any:
        self._plain.append(z3.Not(z3.Bool(name)))
        return flag(z3.Bool(name))

    def _whole(self, name: str, least: int, *plain: int) -> Term:
        number = z3.Int(name)
        self.valid.append(number >= least)
        self._round.append(either(number == value for value in plain))
        return Term(number, int)

    def _price(self, name: str, plain: Decimal) -> Term:
        price = z3.Real(name)
        self.valid.append(price > 0)
        self.preferences += [price * scale == z3.ToReal(z3.Int(f"{name}*{scale}")) for scale in (10**8, 100)]
        self._round.append(price == z3.RealVal(str(plain)))
        return Term(price, Decimal)

    def _market(self) -> Record:
        home = Setting().market()
        prices = {field.name: self._price(field.name, getattr(home, field.name)) for field in fields(Market)}
        bid, offer, down, up = (price.formula for price in prices.values())
        self.valid.append(down < up)
        self.preferences += [bid < offer, down < bid, offer < up]
        return Record(Market, prices)

    def _order(self, number: int) -> Record:
        def its(name: str) -> str:
            return f"{number}.{name}"

        kind = self._one_of(its("type"), sorted(OrderType, key=lambda kind: kind is not OrderType.LIMIT))
        peg = self._one_of(its("peg"), [None, *Peg])
        side = self._one_of(its("side"), list(Side))
        ioc, located = self._flag(its("ioc")), self._flag(its("located"))
        unlimited, lasting = z3.Bool(its("unlimited")), z3.Bool(its("lasting"))
        quantity, leaves = (self._whole(its(name), 1, 100, 200, 300) for name in ("quantity", "leaves"))
        client = z3.String(its("client"))
        self._plain += [z3.Not(unlimited), lasting, quantity.formula == leaves.formula]
        self._plain += [either(client == known for known in CLIENTS), client == CLIENTS[0]]

        pegged = either(where(kind, one) for one in OrderType if one.value.startswith("pegged"))
        self._plain += [z3.Not(pegged), z3.Not(either(where(kind, one) for one in FIRM_UPS))]
        self.valid += [
            leaves.formula <= quantity.formula,
            pegged != where(peg, None),
            z3.Or(pegged, unlimited == where(kind, OrderType.MARKET)),
            z3.Implies(either(where(kind, one) for one in INDICATIONS), where(ioc, False)),
            z3.Implies(where(side, Side.SELL_SHORT), where(located, True)),
        ]
        flags = {
            field.name: self._flag(its(field.name))
            for field in fields(Restrictions)
            if field.default is False
        }
        restrictions = flags | {
            "min_quantity": self._whole(its("min_quantity"), 0, 0),
            "excluded": self._one_of(its("excluded"), _SUBSETS),
        }
        limit = self._price(its("price"), HOME_PRICE)
        values = {
            "id": self._whole(its("id"), 1, number),
            "side": side,
            "type": kind,
            "price": Choice([(unlimited, None), (z3.Not(unlimited), limit)]),
            "quantity": quantity,
            "leaves": leaves,
            "time": self._whole(its("time"), 0, 0, 1, 2),
            "peg": peg,
            "ioc": ioc,
            "client": Term(client, str),
            "capacity": self._one_of(its("capacity"), list(Capacity)),
            "category": self._one_of(its("category"), sorted(Category, reverse=True)),
            "restrictions": Record(Restrictions, restrictions),
            "located": located,
            "expiry": Choice([(lasting, None), (z3.Not(lasting), self._whole(its("expiry"), 0, 0))]),
        }
        return Record(Order, values)


def solved(value: Any, model: Any) -> Any:
    """The Python value that an unknown has in a solution."""
    if isinstance(value, Record):
        return value.type(**{name: solved(field, model) for name, field in value.fields.items()})
    if isinstance(value, Choice):
        return next(solved(one, model) for guard, one in value.options if z3.is_true(model.eval(guard, True)))
    if not isinstance(value, Term):
        return value
    found = model.eval(value.formula, True)
    if value.type is not Decimal:
        return found.as_long() if value.type is int else found.as_string()
    found = found.approx(20) if z3.is_algebraic_value(found) else found
    price = Decimal(found.numerator_as_long()) / found.denominator_as_long()
    return price + Decimal("0.00")
