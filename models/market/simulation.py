"""Runs a market, one ms at a time.

How this works: in each ms, the two order queues let out what is due and the traders whose turn it is act.
They do so in that order, unless a seed shuffles them. A message that need not wait reaches the book before
anything else happens, so with no delay a turn is atomic.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from random import Random

from venuecheck.models.market.clearing import Clearing
from venuecheck.models.market.events import Acted, Event
from venuecheck.models.market.exchange import Exchange, Quote, Rules
from venuecheck.models.market.queues import Delays, Message, Queue
from venuecheck.models.market.trading import Action, CancelAll, Trader, View


@dataclass(frozen=True, slots=True)
class Participant:
    name: str
    trader: Trader
    turns: range  # the times at which it acts


@dataclass(slots=True)
class Recording:
    events: list[Event] = field(default_factory=list)
    quotes: list[Quote] = field(default_factory=list)  # at the end of each ms
    queued: list[tuple[int, int]] = field(default_factory=list)  # likewise: limit and market queue lengths


class Simulation:
    def __init__(
        self,
        participants: Sequence[Participant],
        delays: Delays,
        rules: Rules,
        seed: int,
        clearing: type[Clearing],
        exchange: type[Exchange] = Exchange,
    ) -> None:
        self._participants = participants
        self._feed_delay = delays.feed
        self._shuffler = Random(seed) if seed else None
        self._recording = Recording()
        self._clearing = clearing(participant.name for participant in participants)
        self._exchange = exchange(rules, self._clearing, self._recording.events)
        self._limits, self._markets = Queue(delays.limit, delays.rate), Queue(delays.market, delays.rate)
        self._unsent: defaultdict[int, list[tuple[str, Action]]] = defaultdict(list)  # by when they will be

    def run(self, duration: int) -> Recording:
        for now in range(duration):
            self._exchange.advance(now)
            due: list[Callable[[int], None]] = [
                partial(self._serve, queue) for queue in (self._limits, self._markets) if queue
            ]
            if now in self._unsent:
                due.append(self._send_unsent)
            due += (
                partial(self._turn, participant)
                for participant in self._participants
                if now in participant.turns
            )
            if self._shuffler:
                self._shuffler.shuffle(due)
            for happen in due:
                happen(now)
            self._recording.quotes.append(self._exchange.quote())
            self._recording.queued.append((len(self._limits), len(self._markets)))
        return self._recording

    def _turn(self, participant: Participant, now: int) -> None:
        view = View(now, self._clearing.accounts[participant.name].lots, *self._feed(now))
        actions = tuple(one for one in participant.trader.act(view) if isinstance(one, CancelAll) or one.lots)
        if actions:
            self._recording.events.append(Acted(now, participant.name, view, actions))
        for action in actions:
            if action.after:
                self._unsent[now + action.after].append((participant.name, action))
            else:
                self._send(Message(now, participant.name, action))

    def _feed(self, now: int) -> Quote:
        if not self._feed_delay:
            return self._exchange.quote()
        return self._recording.quotes[now - self._feed_delay] if now >= self._feed_delay else Quote()

    def _send_unsent(self, now: int) -> None:
        for trader, action in self._unsent.pop(now):
            self._send(Message(now, trader, action))

    def _send(self, message: Message) -> None:
        action = message.action
        queue = self._limits if isinstance(action, CancelAll) or action.price is not None else self._markets
        queue.put(message)
        self._serve(queue, message.sent)

    def _serve(self, queue: Queue, now: int) -> None:
        for message in queue.due(now):
            self._exchange.take(message)
