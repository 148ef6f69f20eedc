"""Gives a session's messages to the order oracle, and to that of a specification."""

from __future__ import annotations

from collections.abc import Iterator

from venuecheck.adapters.order_entry.session_reader import REQUESTS
from venuecheck.adapters.order_entry.translation import Translator
from venuecheck.fix import message as fix
from venuecheck.fix.executions import CANCEL_REJECT
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Connected, Received, Sent
from venuecheck.fix.versions import Version
from venuecheck.history.tracker import History
from venuecheck.properties.audit.context import Context
from venuecheck.properties.audit.redaction import masked_tags
from venuecheck.properties.rule import Violation
from venuecheck.properties.spec.recorded import RecordedOracle
from venuecheck.properties.trading.base import rulebook_of
from venuecheck.properties.trading.order_oracle import OrderOracle

# With any of these redacted, an order cannot be followed.
NEEDED_TAGS = frozenset(
    (
        *(Tag.ClOrdID, Tag.OrigClOrdID, Tag.OrderID, Tag.ExecID, Tag.ExecRefID, Tag.ExecType, Tag.OrdStatus),
        *(Tag.Symbol, Tag.Side, Tag.OrderQty, Tag.Price, Tag.LastQty, Tag.LastPx),
        *(Tag.CumQty, Tag.LeavesQty, Tag.AvgPx),
    )
)


class Business:
    def __init__(self, context: Context, version: Version, memory: int) -> None:
        self.venue: int | None = None  # the side that takes orders, once a message has shown it
        self.active = True
        history = History()
        self._orders = OrderOracle(history, rulebook_of(context.settings))
        self._translator = Translator(history, memory=memory)
        spec = context.spec_for(version)
        self._spec = RecordedOracle(spec) if spec else None
        self._verdicts = [oracle.verdict for oracle in (self._orders, self._spec) if oracle]
        self._context = context
        context.translators.append(self._translator)

    def take(self, position: int, side: int, message: Message, time: float) -> bool:
        """True if there are violations to collect."""
        if self.venue is None:
            if message.type in REQUESTS:
                self.venue = 1 - side
            elif message.type in (fix.EXECUTION_REPORT, CANCEL_REJECT):
                self.venue = side
            else:
                return False
        if self.active:
            self._translator.feed(position, (Received if side == self.venue else Sent)(time, 0, message))
        if self._spec and not masked_tags(message):
            (self._spec.from_venue if side == self.venue else self._spec.from_client)(position, message)
            if self._spec.verdict.violations:
                return True
        return bool(self._orders.verdict.violations)

    def connected(self, position: int, time: float) -> None:
        self._translator.feed(position, Connected(time, 0, "#0"))

    def lost(self, side: int) -> None:
        self._translator.lost(0, from_venue=self.venue in (None, side))

    def awaited(self) -> list[int]:
        return self._orders.awaited()

    def violations(self) -> Iterator[Violation]:
        for verdict in self._verdicts:
            found, verdict.violations[:] = list(verdict.violations), []
            yield from found

    def finish(self) -> None:
        if self.active:
            self._translator.flush()
            self._orders.finish()
        for verdict in self._verdicts:
            self._context.exercised.update(verdict.exercised)
            self._context.stops.update(verdict.stops)
