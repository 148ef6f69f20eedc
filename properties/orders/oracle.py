"""The order oracle: judges the life of every order in a stream of events, with no knowledge of the book."""

from __future__ import annotations

from venuecheck.adapters.order_entry.delivery import Delivery
from venuecheck.fix.message import RESEND_REQUEST, Message
from venuecheck.fix.trace import Breakdown, Connected, Event, Received, Sent, Silence, StepBegan, Trace
from venuecheck.properties.orders.ledger import REQUESTS, Ledger
from venuecheck.properties.orders.order import AvgPxPolicy
from venuecheck.properties.rule import Verdict


class OrderOracle:
    """Feed it events in order, then call `finish`. `Sent` is what the participant sent to the venue.

    Links with the same `Connected.session` share their orders. It keeps the open orders, and for each
    session the last `memory` that ended. `verdict.violations` may be emptied between events.
    A violation that follows from another is left out, unless `followers` are wanted.
    """

    def __init__(
        self, *, avg_px: AvgPxPolicy | None = None, memory: int = 10_000, followers: bool = False
    ) -> None:
        self._followers = followers
        self.verdict = Verdict()
        self._policy = avg_px or AvgPxPolicy()
        self._memory = memory
        self._sessions: dict[str, tuple[Ledger, Delivery]] = {}
        self._links: dict[int, tuple[Ledger, Delivery]] = {}

    def feed(self, at: int, event: Event) -> None:
        """`at` is the event's position, which violations refer to."""
        if isinstance(event, Received):
            if isinstance(event.frame, Message):
                ledger, delivery = self._links.get(event.link) or self._open(event.link, f"#{event.link}")
                delivery.take(at, event.frame)
                if not delivery.holds:  # or an answer may be waiting behind a gap
                    ledger.last_heard = event.time
        elif isinstance(event, Sent):
            if isinstance(event.frame, Message):
                ledger, delivery = self._links.get(event.link) or self._open(event.link, f"#{event.link}")
                if event.frame.type in REQUESTS:
                    ledger.sent(at, event.time, event.frame)
                elif event.frame.type == RESEND_REQUEST:
                    delivery.resend_asked = True
                    ledger.recovering()
        elif isinstance(event, StepBegan):
            self.verdict.states.append(tuple(ledger.sketch() for ledger in self.ledgers()))
        elif isinstance(event, Connected):
            self._open(event.link, event.session)[0].recovering()
        elif isinstance(event, Silence) and event.link in self._links:
            ledger, delivery = self._links[event.link]
            delivery.flush()
            ledger.silence(at)

    def lost(self, link: int, *, from_venue: bool = False) -> None:
        """The recording has a hole here, so the link's orders believe their next reports."""
        if link in self._links:
            self._links[link][1].flush()
            if from_venue:
                self._links[link][1].lose_count()
            self._links[link][0].missed()
            self._links[link][0].sees_all_requests = False

    def ledgers(self) -> list[Ledger]:
        return [ledger for ledger, _ in self._sessions.values()]

    def finish(self) -> Verdict:
        """A request that the end of the recording cut off from its answer is no violation."""
        for ledger, delivery in self._sessions.values():
            delivery.flush()
            ledger.check_overdue()
        self.verdict.violations.sort(key=lambda violation: violation.at)
        return self.verdict

    def _open(self, link: int, session: str) -> tuple[Ledger, Delivery]:
        if session not in self._sessions:
            ledger = Ledger(self.verdict, self._policy, self._memory, followers=self._followers)
            self._sessions[session] = ledger, Delivery(ledger)
        self._links[link] = self._sessions[session]
        return self._links[link]


def judge_orders(trace: Trace, *, avg_px: AvgPxPolicy | None = None) -> Verdict:
    oracle = OrderOracle(avg_px=avg_px, followers=True)
    for at, event in enumerate(trace.events):
        oracle.feed(at, event)
    if not any(isinstance(event, Silence | Breakdown) for event in trace.events):
        for ledger in oracle.ledgers():
            ledger.logged_out(len(trace.events) - 1)
    return oracle.finish()
