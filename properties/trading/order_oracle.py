"""The order oracle: applies the laws of an order's life to a history, and watches what is overdue.

Every law is applied to every report. Where a violation leaves an order's state in doubt, the order takes the
venue's word, and what then breaks on it is marked as following from that violation.
"""

from __future__ import annotations

from collections.abc import Hashable

from venuecheck.fix.message import printable
from venuecheck.history import events as e
from venuecheck.history.events import Status
from venuecheck.history.order import Order
from venuecheck.history.tracker import Change, History, Tracker
from venuecheck.properties.rule import Key, Property, Verdict, Violation
from venuecheck.properties.trading import fix_rules  # noqa: F401
from venuecheck.properties.trading import order_rules as rules
from venuecheck.properties.trading.laws import Broken, Rulebook, check

OVERDUE = 60.0  # seconds for which a recording must show the session alive and a request unanswered
REQUEST_NAMES = {
    "new": "NewOrderSingle",
    "cancel": "OrderCancelRequest",
    "replace": "OrderCancelReplaceRequest",
    "status": "OrderStatusRequest",
    "mass-cancel": "OrderMassCancelRequest",
}
_OF_TOTALS = (rules.CUM_QTY, rules.AVG_PX, rules.LEAVES_QTY, rules.STATUS, rules.OVERFILL)
_OF_FIGURES = (*_OF_TOTALS, rules.VERSION_FORM, rules.STATUS_REPLY, rules.FILL_OR_KILL)
# To break one of these, a report has a wrong field, and the order is still what the tracker holds it to be.
_OF_ONE_FIELD = (
    *(rules.VERSION_FORM, rules.AVG_PX, rules.LEAVES_QTY, rules.CHAIN, rules.LIMIT, rules.PRECEDENCE),
    *(rules.CANCEL_REJECT_STATUS, rules.STATUS_REPLY, rules.RESTATEMENT),
)


class OrderOracle:
    """It listens to the history. `verdict.violations` may be emptied between events.

    A violation that follows from another is left out, unless `followers` are wanted.
    """

    def __init__(
        self, history: History, rulebook: Rulebook | None = None, *, followers: bool = False
    ) -> None:
        self.verdict = Verdict()
        self._history, self._rulebook, self._followers = history, rulebook or Rulebook(), followers
        # The requests whose answer a recording must show, and the IOC and FOK orders whose end it must.
        self._awaited: dict[e.Requested, None] = {}
        self._immediate: dict[Order, None] = {}
        history.listeners.append(self._listen)

    def sketch(self) -> Hashable:
        """For each participant, the kinds of open order, and whether there is a queue."""
        books = (
            [one for one in each.orders.values() if one.is_open] for each in self._history.trackers.values()
        )
        return tuple(
            (*sorted({(one.terms.side, one.status, one.terms.is_stop) for one in live}), len(live) > 1)
            for live in books
        )

    def awaited(self) -> list[int]:
        """The positions of the requests that may yet be overdue."""
        self._prune()
        return [one.at for one in (*self._awaited, *(order.opening for order in self._immediate))]

    def logged_out(self, at: int) -> None:
        """The tester ends a scenario. It may not have waited for an answer that it knows will not come."""
        for tracker in self._history.trackers.values():
            for request in _due(tracker):
                order = tracker.orders.get(request.order)
                if request.kind == "cancel" and order and order.status is Status.CANCELED:
                    self._unanswered(request, at, "before the Logout")
                    break

    def finish(self) -> Verdict:
        """A request that the end of the recording cut off from its answer is no violation."""
        for owner in self._history.trackers:
            self._check_overdue(owner)
        self.verdict.violations.sort(key=lambda violation: violation.at)
        return self.verdict

    def _listen(self, event: e.Event, change: Change[e.Report] | None) -> None:
        if isinstance(event, e.Report):
            self._report(event, change)
        elif isinstance(event, e.Requested):
            self._request(event)
        elif isinstance(event, e.GaveUp):
            self._gave_up(event)
        elif isinstance(event, e.Recovery | e.Gap):
            if isinstance(event, e.Recovery):
                self._check_overdue(event.owner)
            self._awaited = {one: None for one in self._awaited if one.owner != event.owner}
            self._immediate = {one: None for one in self._immediate if one.owner != event.owner}

    def _request(self, request: e.Requested) -> None:
        if request.id_in_use:
            original = self._history.tracker(request.owner).orders.get(request.original)
            if request.kind == "new" and (request.resent or (original and original.is_open)):
                self.verdict.exercised[(rules.POSS_RESEND if request.resent else rules.DUPLICATE).id] += 1
        elif request.kind in REQUEST_NAMES:
            if not request.resent:
                self._awaited[request] = None
            if request.kind == "new" and request.terms and request.terms.is_immediate:
                self._immediate[self._history.order_of(request)] = None

    def _report(self, report: e.Report, change: Change[e.Report] | None) -> None:
        exercised, request = self.verdict.exercised, report.request
        if request and request.kind in REQUEST_NAMES:
            self._awaited.pop(request, None)
            exercised[rules.ANSWERED.id] += not isinstance(report, e.Pending)
        if report.execution_id:
            exercised[rules.EXEC_ID.id] += 1
        if report.id_reused:
            self._violate(rules.EXEC_ID, f"expected a new ExecID, got {report.execution_id} again", report.at)
        if change is None:
            return
        order, before = change.order, change.before
        if report.id_reused and f"{report.execution_id}'" in order.fills:  # its fills cannot be told apart
            order.doubt = order.doubt or (rules.EXEC_ID.id, "")
        if request and request.original and isinstance(report, e.Accepted):
            self._second_order(request, report, change.tracker)
        if isinstance(report, e.StatusGiven) and (
            before.stated is None or (report.figures.status is Status.REJECTED and not order.is_open)
        ):
            return  # the venue may not know the order yet, or no longer
        if before.recoveries != change.tracker.recoveries and before.stated:
            exercised[rules.RECOVERY.id] += 1
        if order.terms.is_immediate and change.ends_order:
            self._immediate.pop(order, None)
            exercised[rules.IMMEDIATE.id] += order.status is not Status.REJECTED
        if found := list(check(change, self._rulebook, self.verdict, type(report))):
            self._take_up(change, sorted(found, key=lambda broken: broken.rule in _OF_FIGURES))

    def _second_order(self, request: e.Requested, report: e.Report, tracker: Tracker) -> None:
        original = tracker.orders.get(request.original)
        if original is None or not tracker.follows(original):
            return
        if request.resent and original.status is not Status.REJECTED:
            self._break(original, Broken("expected no second order, got one", "", rules.POSS_RESEND), report)
        elif original.is_open:
            self._break(
                original, Broken("expected a second use refused, got New", "", rules.DUPLICATE), report
            )
        else:
            return
        self.verdict.stops["two orders share a ClOrdID"] += 1

    def _take_up(self, change: Change[e.Report], found: list[Broken]) -> None:
        """Report what a report breaks, and believe it where it leaves the order's state in doubt."""
        report, order, believed = change.report, change.order, False
        for broken in found:
            blamed = broken if believed else _blame(change, broken)
            key = self._break(order, blamed, report)
            if not _is_harmless(change, blamed):
                order.doubt, believed = order.doubt or key, True
        if believed:
            order.adopt(report)

    def _break(self, order: Order, broken: Broken, report: e.Report) -> Key:
        assert broken.rule is not None
        key = broken.rule.id, report.word if broken.variant is None else broken.variant
        if broken.rule.id not in order.broken:
            order.broken += (broken.rule.id,)
            summary = f"order {order.name or order.names[0]}: {broken.summary}"
            self._violate(broken.rule, summary, report.at, variant=key[1], follows=order.doubt)
        return key

    def _gave_up(self, event: e.GaveUp) -> None:
        tracker = self._history.tracker(event.owner)
        if due := _due(tracker):
            self._unanswered(due[0], event.at, "", derails=True)
        else:
            any(self._rests(order, event.at, derails=True) for order in tracker.orders.values())

    def _prune(self) -> None:
        """Forget what the trackers no longer hold."""
        trackers = self._history.trackers
        self._awaited = {one: None for one in self._awaited if trackers[one.owner].awaits(one)}
        self._immediate = {
            one: None for one in self._immediate if one.is_open and one.key in trackers[one.owner].orders
        }

    def _check_overdue(self, owner: str) -> None:
        self._prune()
        limit = self._history.tracker(owner).heard - OVERDUE
        for request in [one for one in self._awaited if one.owner == owner and one.time < limit]:
            self._unanswered(request, request.at, f"in {OVERDUE:g} s")
        for order in [one for one in self._immediate if one.owner == owner and one.opening.time < limit]:
            self._rests(order, order.opening.at)

    def _unanswered(self, request: e.Requested, at: int, wait: str, *, derails: bool = False) -> None:
        name = REQUEST_NAMES[request.kind]
        self._history.tracker(request.owner).drop(request)
        summary = f"expected {name} {request.id} to be accepted or refused, got neither {wait}".rstrip()
        self._violate(rules.ANSWERED, summary, at, variant=name, timed=True, derails=derails)

    def _rests(self, order: Order, at: int, *, derails: bool = False) -> bool:
        """Report an immediate order that is still working."""
        works = order.status in (Status.NEW, Status.PARTIALLY_FILLED) and order.stated in (None, order.status)
        if not (works and order.terms.is_immediate and not order.terms.is_stop) or order.unconfirmed:
            return False
        if not self._history.tracker(order.owner).follows(order) or rules.IMMEDIATE.id in order.broken:
            return False
        order.broken += (rules.IMMEDIATE.id,)
        summary = f"order {order.name}: expected its rest to be cancelled at once, got nothing"
        self._violate(rules.IMMEDIATE, summary, at, timed=True, derails=derails, follows=order.doubt)
        return True

    def _violate(
        self,
        rule: Property,
        summary: str,
        at: int,
        *,
        variant: str = "",
        timed: bool = False,
        derails: bool = False,
        follows: Key | None = None,
    ) -> None:
        self.verdict.exercised[rule.id] = self.verdict.exercised[rule.id] or 1
        if self._followers or not follows:
            violation = Violation(rule, printable(summary), at, variant, derails, timed, follows=follows)
            self.verdict.violations.append(violation)


def _due(tracker: Tracker) -> list[e.Requested]:
    """The requests whose answer cannot have been missed."""
    return [
        one
        for one in tracker.unanswered()
        if one.kind in REQUEST_NAMES and not one.id_in_use and one.at > tracker.gap_at
    ]


def _blame(change: Change[e.Report], broken: Broken) -> Broken:
    """Wrong totals go under the rule of what led to them: a bust, a recovery or a status request."""
    report, order = change.report, change.order
    recovered = change.before.recoveries != change.tracker.recoveries
    if isinstance(report, e.RequestRefused):
        # An order that is said to be filled, with no fill told, lost them while its owner was away.
        if recovered and report.figures.status is Status.FILLED is not order.status:
            return Broken("expected the fills that made it Filled, got none", "lost", rules.RECOVERY)
        return broken
    if broken.rule not in _OF_TOTALS or broken.rule.id in order.broken:
        return broken
    if isinstance(report, e.Busted):
        return Broken(broken.summary, None, rules.BUST)
    stated = report.figures.filled
    if (
        recovered
        and broken.rule in (rules.CUM_QTY, rules.OVERFILL)
        and stated is not None
        and stated.is_finite()
    ):
        # The venue has counted more than it told us, or has told us one fill twice under two ids.
        *earlier, last = order.fills.values() or [None]
        doubled = isinstance(report, e.Traded) and last in earlier and stated == change.before.filled
        if (stated > order.filled or doubled) and not _agrees_but_for_filled(change):
            return Broken(broken.summary, "repeated" if doubled else "lost", rules.RECOVERY)
    return Broken(broken.summary, None, rules.STATUS_REPLY) if isinstance(report, e.StatusGiven) else broken


def _is_harmless(change: Change[e.Report], broken: Broken) -> bool:
    """Whether the tracker's view of the order stands: one field is wrong, or the report moved nothing."""
    return (
        broken.rule in _OF_ONE_FIELD
        or isinstance(change.report, e.StatusGiven | e.RequestRefused | e.FillRepeated)
        or (broken.rule is rules.CUM_QTY and _agrees_but_for_filled(change))
        or (broken.rule is rules.ECHO and broken.variant in ("Symbol", "Side", "OrderID"))
    )


def _agrees_but_for_filled(change: Change[e.Report]) -> bool:
    """Whether the other totals of a report show that the venue has counted the same fills as we have."""
    order, figures = change.order, change.report.figures
    left = order.terms.quantity - order.filled
    return bool(order.terms.quantity) and (
        figures.remaining == left if left else figures.status is Status.FILLED
    )
