"""What the oracle knows of one order, and what one more report on it must satisfy."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import ROUND_DOWN, ROUND_HALF_EVEN, ROUND_HALF_UP, ROUND_UP, Context, Decimal
from typing import Literal, NamedTuple

from venuecheck.fix.decimals import ZERO, format_decimal, parse_decimal
from venuecheck.fix.executions import BUYING, FINAL, SELLING, Exec, status_name
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.properties.orders import rules
from venuecheck.properties.rule import Key, Property

Rounding = Literal["half-even", "half-up", "down", "up"]
_MODES = {"half-even": ROUND_HALF_EVEN, "half-up": ROUND_HALF_UP, "down": ROUND_DOWN, "up": ROUND_UP}
_WIDE = Context(prec=200)

_INACTIVE = frozenset("348BC")
# A pending status outranks the others, so it can stand beside most events.
_STATUSES = {
    Exec.NEW: frozenset("0679ADE"),
    Exec.TRADE: frozenset("12345679BCE"),
    Exec.CANCELED: frozenset("46E"),
    Exec.REPLACED: frozenset("01245679E"),
    Exec.REJECTED: frozenset("8"),
    Exec.EXPIRED: frozenset("C46E"),
}
_RESTATING = frozenset({Exec.REPLACED, Exec.RESTATED, Exec.BUST, Exec.CORRECTION})


class Broken(NamedTuple):
    """A rule that a report breaks."""

    rule: Property
    summary: str
    variant: str | None = None  # None for the kind of report


@dataclass(frozen=True, slots=True)
class AvgPxPolicy:
    """With no `places`, AvgPx may be cut off at its last place, or rounded there after each fill."""

    places: int | None = None
    rounding: Rounding | None = None

    def allows(self, shown: Decimal, exact: Decimal, prices: list[Decimal]) -> bool:
        if self.places is None:
            places = max(len(format_decimal(price).partition(".")[2]) for price in (shown, *prices))
            drift = max(Decimal(1), Decimal(len(prices)) / 2).scaleb(-places)
            return abs(shown - exact) < max(drift, abs(exact).scaleb(-9))  # the second is a double's error
        unit = Decimal(1).scaleb(-self.places)
        if self.rounding is None:
            return abs(shown - exact) < unit
        return shown == exact.quantize(unit, _MODES[self.rounding], _WIDE)


def limit_of(message: Message) -> Decimal | None:
    """The price that bounds an order's fills. A yield or a spread bounds them the other way, so is none."""
    if message.get(Tag.OrdType) in ("2", "4", "P") and message.get(Tag.PriceType) in (None, "1", "2"):
        return parse_decimal(message.get(Tag.Price))
    return None


def show(value: Decimal | None) -> str:
    return "none" if value is None else format_decimal(value)


class Order:
    __slots__ = (
        "adjusted", "answered", "broken", "cum", "doubt", "epoch", "fills", "id", "ids", "limit", "lost",
        "notional", "order_id", "quantity", "recoveries", "side", "status", "symbol", "time_in_force",
        "triggered",
    )  # fmt: skip

    def __init__(self, client_id: str, message: Message, epoch: int, recoveries: int) -> None:
        """From a NewOrderSingle, or from the first report of an order that began before the recording."""
        self.id = client_id  # the last that was accepted
        self.ids = [client_id]  # with those of its cancels and replaces
        self.answered: tuple[str, ...] = ()
        self.order_id: str | None = None
        self.symbol = None if Tag.SecurityID in message else message.get(Tag.Symbol)
        self.side = message.get(Tag.Side)
        self.quantity = parse_decimal(message.get(Tag.OrderQty))
        self.limit = limit_of(message)
        self.time_in_force = message.get(Tag.TimeInForce)
        self.triggered = message.get(Tag.OrdType) in (
            "3",
            "4",
            "J",
        )  # such an order may be acknowledged twice
        self.status = ""
        self.cum = ZERO
        self.notional: Decimal | None = ZERO  # None when some fills were not seen
        self.fills: dict[str, tuple[Decimal, Decimal]] = {}
        self.adjusted = False  # by a bust or correction, after which venues differ on what is left
        self.broken: tuple[Property, ...] = ()  # each is reported once for an order
        self.doubt: Key | None = None  # the violation after which its state is only the venue's word
        self.lost = False  # it shares its ClOrdID with another, so its reports cannot be judged
        self.epoch = epoch  # the ledger's, while no message about this order can have been missed
        self.recoveries = recoveries

    def adopt(self, report: Message) -> None:
        """Take the venue's word for the state, when what led to it was not seen."""
        cum = parse_decimal(report.get(Tag.CumQty))
        if cum != self.cum:
            self.notional = None
        self.cum = cum or ZERO
        self.quantity = parse_decimal(report.get(Tag.OrderQty))
        self.limit = limit_of(report)
        self.status = report.get(Tag.OrdStatus) or ""
        self.order_id = None if self.status == "A" else report.get(Tag.OrderID)
        self.adjusted = self.adjusted or (self.status == "2" and self.cum != self.quantity)

    def check_event(self, kind: Exec, report: Message, seen: Counter[str]) -> Iterator[Broken]:
        """Whether this can happen to the order now."""
        status = self.status
        if kind is Exec.TRADE:
            if status in FINAL and status != "2":
                yield Broken(rules.FILL_AFTER_END, f"expected no fill once {status_name(status)}, got one")
        elif kind in _STATUSES:
            seen[rules.TRANSITION.id] += 1
            if status in FINAL and not (status == "2" and kind is Exec.REPLACED):
                yield Broken(rules.TRANSITION, f"expected no change once {status_name(status)}, got {kind}")
            elif self.cum and kind in (Exec.NEW, Exec.REJECTED) and Tag.WorkingIndicator not in report:
                yield Broken(rules.TRANSITION, f"expected no {kind} after a fill, got one")
        if kind is Exec.REJECTED:
            return
        seen[rules.ECHO.id] += 1
        symbol, side, order_id = report.get(Tag.Symbol), report.get(Tag.Side), report.get(Tag.OrderID)
        if symbol != self.symbol and symbol and self.symbol:
            yield Broken(rules.ECHO, f"expected Symbol {self.symbol}, got {symbol}", "Symbol")
        if side != self.side and {side, self.side} & BUYING and {side, self.side} & SELLING:
            yield Broken(rules.ECHO, f"expected Side {self.side}, got {side}", "Side")
        if kind is not Exec.PENDING and order_id != self.order_id:
            if self.order_id is not None and kind not in _RESTATING and report.get(Tag.OrdStatus) != "A":
                yield Broken(rules.ECHO, f"expected OrderID {self.order_id}, got {order_id}", "OrderID")
            self.order_id = None if report.get(Tag.OrdStatus) == "A" else order_id

    def check_terms(self, kind: Exec, report: Message, request: Message | None) -> Iterator[Broken]:
        """OrderQty, which moves only as asked or as restated. `request` is the replace that this answers."""
        quantity = parse_decimal(report.get(Tag.OrderQty))
        if request is not None:
            asked = parse_decimal(request.get(Tag.OrderQty))
            if asked and quantity is not None and quantity not in (asked, max(asked, self.cum)):
                summary = f"expected OrderQty {show(asked)} as replaced, got {show(quantity)}"
                yield Broken(rules.ECHO, summary, "OrderQty as replaced")
            self.quantity = asked if quantity is None else quantity
            self.limit = limit_of(request)
            self.time_in_force = request.get(Tag.TimeInForce)
            self.triggered = self.triggered or request.get(Tag.OrdType) in ("3", "4", "J")
        elif kind in _RESTATING or self.quantity is None:
            self.quantity = self.quantity if quantity is None else quantity
            if kind in (Exec.REPLACED, Exec.RESTATED) and Tag.Price in report and self.limit is not None:
                self.limit = parse_decimal(report.get(Tag.Price))
        elif quantity != self.quantity and quantity is not None and kind in (Exec.NEW, Exec.TRADE):
            yield Broken(
                rules.ECHO, f"expected OrderQty {show(self.quantity)}, got {show(quantity)}", "OrderQty"
            )

    def add_fill(
        self, report: Message, other_limits: list[Decimal | None], seen: Counter[str]
    ) -> Iterator[Broken]:
        """`other_limits` are those of replaces under way, which may already have reached the book."""
        seen[rules.FILL_FIELDS.id] += 1
        quantity, price = parse_decimal(report.get(Tag.LastQty)), parse_decimal(report.get(Tag.LastPx))
        if quantity is None or quantity <= 0 or price is None:
            got = f"LastQty {report.get(Tag.LastQty) or 'none'} at LastPx {report.get(Tag.LastPx) or 'none'}"
            yield Broken(rules.FILL_FIELDS, f"expected a quantity and a price, got {got}")
            self.adopt(report)
            return
        self._book(report.get(Tag.ExecID) or "", quantity, price)
        if self.quantity is not None:
            seen[rules.OVERFILL.id] += 1
            if self.cum > self.quantity:
                yield Broken(
                    rules.OVERFILL, f"expected at most {show(self.quantity)} filled, got {show(self.cum)}"
                )
        if self.limit is not None:
            seen[rules.LIMIT.id] += 1
            sign = (self.side in BUYING) - (self.side in SELLING)
            if sign * (price - self.limit) > 0 and all(
                limit is not None and sign * (price - limit) > 0 for limit in other_limits
            ):
                bound = f"{show(self.limit)} or {'less' if sign > 0 else 'more'}"
                yield Broken(rules.LIMIT, f"expected a fill at {bound}, got one at {show(price)}")

    def adjust(self, kind: Exec, report: Message, seen: Counter[str]) -> Iterator[Broken]:
        """Apply a bust or a correction."""
        self.adjusted = True
        fill = self.fills.pop(report.get(Tag.ExecRefID) or "", None)
        if fill is None and self.notional is None:
            self.adopt(report)
            return
        seen[rules.BUST.id] += 1
        if fill is None:
            got = report.get(Tag.ExecRefID) or "none"
            yield Broken(rules.BUST, f"expected ExecRefID to name a standing fill of the order, got {got}")
            self.adopt(report)
            return
        self.cum -= fill[0]
        if self.notional is not None:
            self.notional -= fill[0] * fill[1]
        if kind is Exec.CORRECTION:
            quantity, price = parse_decimal(report.get(Tag.LastQty)), parse_decimal(report.get(Tag.LastPx))
            if quantity is None or price is None:
                yield Broken(rules.BUST, "expected the corrected LastQty and LastPx, got none")
                self.adopt(report)
                return
            self._book(report.get(Tag.ExecID) or "", quantity, price)

    def check_totals(
        self, kind: Exec, report: Message, policy: AvgPxPolicy, seen: Counter[str]
    ) -> Iterator[Broken]:
        """CumQty, OrdStatus, LeavesQty and AvgPx, once the event has been applied."""
        cum, quantity, status = self.cum, self.quantity, report.get(Tag.OrdStatus) or ""
        seen[rules.CUM_QTY.id] += 1
        if Tag.CumQty in report and parse_decimal(report[Tag.CumQty]) != cum:
            yield Broken(
                rules.CUM_QTY, f"expected CumQty {show(cum)}, the sum of the fills, got {report[Tag.CumQty]}"
            )
        seen[rules.STATUS.id] += 1
        if kind in _STATUSES and status not in _STATUSES[kind]:
            yield Broken(rules.STATUS, f"expected an OrdStatus that fits {kind}, got {status_name(status)}")
            status = ""
        if quantity is not None and not self.adjusted and kind is not Exec.REJECTED:
            if status in ("0", "1", "2") and status != (due := self.fill_status()):
                state = f"{status_name(due)} with {show(cum)} of {show(quantity)} filled"
                yield Broken(rules.STATUS, f"expected OrdStatus {state}, got {status_name(status)}")
            if Tag.LeavesQty in report:
                yield from self._check_leaves(kind, report, max(quantity - cum, ZERO), seen)
        if cum and self.notional is not None and Tag.AvgPx in report:
            seen[rules.AVG_PX.id] += 1
            shown = parse_decimal(report[Tag.AvgPx])
            if shown is None or shown * cum != self.notional:
                exact = self.notional / cum
                if shown is None or not policy.allows(shown, exact, [px for _, px in self.fills.values()]):
                    due = show(exact.quantize(Decimal("1e-8"), context=_WIDE))
                    mistake = self._likely_average(shown, policy)
                    summary = f"expected AvgPx {due}, got {report[Tag.AvgPx]}{mistake and f', {mistake}'}"
                    yield Broken(rules.AVG_PX, summary, mistake or None)

    def _likely_average(self, shown: Decimal | None, policy: AvgPxPolicy) -> str:
        """The usual mistake that gives this AvgPx, if one does."""
        prices = [price for _, price in self.fills.values()]
        if shown is None or len(prices) < 2:
            return ""
        if shown != prices[-1] and policy.allows(shown, sum(prices, ZERO) / len(prices), prices):
            return "the unweighted mean"
        return "the last price" if shown == prices[-1] else ""

    def agrees_but_for_cum_qty(self, report: Message) -> bool:
        """Whether the other totals of a report show that the venue has counted the same fills as we have."""
        if self.quantity is None:
            return False
        left = self.quantity - self.cum
        return parse_decimal(report.get(Tag.LeavesQty)) == left if left else report.get(Tag.OrdStatus) == "2"

    def check_form(self, kind: Exec, report: Message, seen: Counter[str]) -> Iterator[Broken]:
        version, exec_type = report.get(Tag.BeginString) or "", report.get(Tag.ExecType)
        if version in ("FIX.4.1", "FIX.4.2"):
            if kind is Exec.TRADE and self.quantity is not None and not self.adjusted:
                seen[rules.VERSION_FORM.id] += 1
                if exec_type != (due := self.fill_status()):
                    yield Broken(rules.VERSION_FORM, f"expected ExecType {due} in {version}, got {exec_type}")
        elif version == "FIX.4.4":  # under FIXT, the BeginString does not tell the version
            seen[rules.VERSION_FORM.id] += 1
            if kind is Exec.TRADE and exec_type != "F":
                yield Broken(rules.VERSION_FORM, f"expected ExecType F in {version}, got {exec_type}")
            elif report.get(Tag.OrdStatus) == "5":
                yield Broken(rules.VERSION_FORM, f"expected the order's status in {version}, got Replaced")

    def check_end(self, seen: Counter[str]) -> Iterator[Broken]:
        """The order has just reached a final status."""
        if self.status != "2":
            seen[rules.FILL_AFTER_END.id] += 1
        if self.time_in_force in ("3", "4") and self.status != "8":
            seen[rules.IMMEDIATE.id] += 1
            if self.time_in_force == "4" and not self.adjusted:
                seen[rules.FILL_OR_KILL.id] += 1
                if self.cum and self.quantity is not None and self.cum < self.quantity:
                    got = f"{show(self.cum)} of {show(self.quantity)}"
                    yield Broken(rules.FILL_OR_KILL, f"expected all or nothing filled, got {got}")

    def fill_status(self) -> str:
        return (
            "0" if not self.cum else "2" if self.quantity is not None and self.cum >= self.quantity else "1"
        )

    def _check_leaves(
        self, kind: Exec, report: Message, due: Decimal, seen: Counter[str]
    ) -> Iterator[Broken]:
        seen[rules.LEAVES_QTY.id] += 1
        leaves = parse_decimal(report[Tag.LeavesQty])
        if leaves == due or (
            leaves == 0 and (report.get(Tag.OrdStatus) in _INACTIVE or self.status in FINAL)
        ):
            return
        if kind in (Exec.CANCELED, Exec.EXPIRED, Exec.PENDING) and leaves == 0:
            return
        quantity = parse_decimal(report.get(Tag.OrderQty))
        if kind is Exec.PENDING and quantity is not None and leaves == quantity - self.cum:
            return
        yield Broken(rules.LEAVES_QTY, f"expected LeavesQty {show(due)}, got {report[Tag.LeavesQty]}")

    def _book(self, exec_id: str, quantity: Decimal, price: Decimal) -> None:
        self.fills[exec_id] = quantity, price
        self.cum += quantity
        if self.notional is not None:
            self.notional += quantity * price
