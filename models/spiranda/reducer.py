"""The abstract machine of the delay pi-calculus.

It has two phases. *Exploring* runs new processes until each waits, and enters their offers on channels and
timers. *Reducing* makes one communication, if any is possible. If none is, the clock moves to the earliest
delay, and all the delays that end then end together.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from venuecheck.models.spiranda.channels import Action, Channel, Communications, Offer, Step, Tally
from venuecheck.models.spiranda.choosers import Chooser
from venuecheck.models.spiranda.errors import Mistake, StepLimitError
from venuecheck.models.spiranda.evaluation import Env
from venuecheck.models.spiranda.operators import Undefined, bounded
from venuecheck.models.spiranda.timers import Timers
from venuecheck.models.spiranda.values import TOO_DEEP, Number, Value, brief

Tap = Callable[[Value], object]
# For each offer of a process that waits: its action, then the name of its channel.
Waiting = tuple[Any, ...]

_FEED = Action("send", 0, "", "", None)
_DRAIN = Action("receive", 0, "", "", None, lasting=True)


@dataclass(eq=False, slots=True)
class Copy:
    """The spare copy of a replicated process. When it first acts, the next one is explored."""

    step: Step
    env: Env
    outer: Copy | None
    paired: bool
    begun: bool = False
    tallies: list[Tally] = field(default_factory=list)


class Reducer:
    def __init__(self, choose: Chooser, limit: int, watched: Mapping[str, Callable[[], Tap]]) -> None:
        self.choose, self.limit, self.watched = choose, limit, watched
        self.now: Number = 0
        self.reductions = 0
        self.fuel = limit
        self.globals: dict[str, Channel] = {}
        self.unexplored: deque[tuple[Step, Env, Copy | None]] = deque()
        self.copy: Copy | None = None
        self.communications = Communications()
        self.timers = Timers()
        self.waits: defaultdict[Waiting, Tally] = defaultdict(Tally)

    def run(self, until: Number | None) -> None:
        self._settle()
        while offers := self.timers.take(until):
            self._end_delays(offers)
            self._settle()
        if until is not None and until > self.now:
            self.now, self.fuel = until, self.limit

    def spend(self, steps: int, at: int) -> None:
        self.fuel -= steps
        if self.fuel < 0:
            raise self.exhausted(at)

    def exhausted(self, at: int) -> Mistake:
        message = (
            f"time does not pass: at time {brief(self.now)} the program reached the limit of "
            f"{self.limit:,} steps, and was here. A loop needs a delay, and a recursion needs an end."
        )
        return Mistake(at, message, StepLimitError)

    # Exploring

    def post(self, offer: Offer) -> None:
        channel, line = offer.channel, offer.line
        offer.index = len(line)
        line.append(offer)
        if channel.senders and channel.receivers:
            self.communications.recount(channel)
        offer.rivals = None
        offer.copy = copy = self.copy
        if offer.action.lasting or channel.silent:
            offer.tally = None
            return
        offer.tally = tally = self.waits[offer.action, channel.name]
        if copy is None or copy.begun:
            tally.count += 1
        else:
            copy.tallies.append(tally)

    def post_choice(self, rivals: list[Offer], delays: list[Offer], mixed: bool) -> None:
        """A mixed choice both sends and receives."""
        copy, tally, faces_itself = self.copy, None, False
        if not delays:
            tally = self.waits[tuple([part for one in rivals for part in (one.action, one.channel.name)])]
        if mixed:
            for offer in rivals:
                offer.rivals = None
        for offer in rivals:
            channel, line = offer.channel, offer.line
            if mixed and (own := _own_pairs(offer, rivals)):
                channel.own += own
                faces_itself = True
            offer.index, offer.rivals = len(line), rivals
            offer.copy, offer.tally = copy, tally
            line.append(offer)
            if channel.senders and channel.receivers:
                self.communications.recount(channel)
        if tally is None:
            timer = delays[0] if len(delays) == 1 else self._shortest(delays)
            timer.rivals = rivals
            rivals.append(timer)
            self.timers.add(timer)
        elif copy is None or copy.begun:
            tally.count += 1
        else:
            copy.tallies.append(tally)
            if faces_itself and not copy.paired:
                # A mixed choice cannot communicate with itself, but it can with a second copy.
                copy.paired = True
                self._unfold(copy.step, copy.env, copy.outer, paired=True)

    def replicate(self, step: Step, env: Env) -> None:
        self._unfold(step, env, self.copy, paired=False)

    def _unfold(self, step: Step, env: Env, outer: Copy | None, paired: bool) -> None:
        self.unexplored.append((step, env, Copy(step, env, outer, paired)))

    def _shortest(self, delays: list[Offer]) -> Offer:
        end = min(offer.value for offer in delays)
        delays = [offer for offer in delays if offer.value == end]
        return delays[self.choose(len(delays))] if len(delays) > 1 else delays[0]

    # The host

    def drain(self, channel: Channel, tap: Tap) -> None:
        """Be the only receiver on a channel, and always ready."""
        channel.sink, channel.tap = True, tap
        self._post_for_host(_DRAIN, channel, channel.receivers, None)

    def feed(self, channel: Channel, value: Value) -> None:
        """Only the first of the host's values is on offer, so they arrive in order."""
        if channel.backlog is None:
            channel.backlog = deque()
        channel.backlog.append(value)
        if len(channel.backlog) == 1:
            self._post_for_host(_FEED, channel, channel.senders, value)

    def _post_for_host(self, action: Action, channel: Channel, line: list[Offer], value: Value) -> None:
        offer = Offer()
        offer.action, offer.value = action, value
        offer.channel, offer.line, offer.index = channel, line, len(line)
        offer.rivals = offer.copy = offer.tally = None
        line.append(offer)
        self.communications.recount(channel)

    # Reducing

    def _settle(self) -> None:
        """Explore and communicate until only delays are left."""
        unexplored, communications, choose = self.unexplored, self.communications, self.choose
        while True:
            while unexplored:
                step, env, self.copy = unexplored.popleft()
                while following := step(env):
                    step, env = following
            count = communications.count
            if not count:
                return
            sender, receiver = communications.find(choose(count) if count > 1 else 0)
            channel, value = sender.channel, sender.value
            self.reductions += 1
            self.fuel -= 1
            if self.fuel < 0:
                raise self.exhausted((receiver if sender.action is _FEED else sender).action.at)
            self._take(sender, channel, ())
            self._take(receiver, channel, value if receiver.action.spreads else (value,))
            if sender.action is _FEED and (backlog := channel.backlog):
                backlog.popleft()
                if backlog:
                    self._post_for_host(_FEED, channel, channel.senders, backlog[0])
            communications.recount(channel)
            if channel.tap is not None:
                try:
                    channel.tap(value)
                except RecursionError:
                    raise Mistake(sender.action.at, TOO_DEEP) from None

    def _take(self, offer: Offer, channel: Channel, received: Env) -> None:
        """Use up an offer. The caller must then recount the pairs on its channel."""
        action, copy = offer.action, offer.copy
        # Evaluating a function does not use up a spare copy, or copies would multiply without end.
        if copy is not None and not channel.silent:
            self._begin(copy)
            copy = None
        if offer.tally is not None:
            offer.tally.count -= 1
        if offer.rivals is not None:
            if offer.rivals[-1].action.kind == "delay":
                self.timers.cancel(offer.rivals.pop())
            self._withdraw(offer.rivals, channel)
        elif not action.lasting:
            line = offer.line
            last = line.pop()
            if last is not offer:
                line[offer.index] = last
                last.index = offer.index
        if action.then is not None:
            self.unexplored.append((action.then, offer.env + received, copy))

    def _end_delays(self, offers: Collection[Offer]) -> None:
        first = next(iter(offers))
        time = first.value
        if time != self.now:
            try:
                self.now, self.fuel = time if type(time) is int else bounded(time), self.limit
            except Undefined:
                message = "the delays have become too fine for the clock, which is exact."
                raise Mistake(first.action.at, message) from None
        else:
            self.spend(len(offers), first.action.at)
        self.reductions += len(offers)
        for offer in offers:
            if offer.copy is not None:
                self._begin(offer.copy)
            if offer.rivals is not None:
                offer.rivals.pop()
                self._withdraw(offer.rivals, None)
            if offer.action.then is not None:
                self.unexplored.append((offer.action.then, offer.env, None))

    def _withdraw(self, rivals: list[Offer], in_use: Channel | None) -> None:
        for offer in rivals:
            channel, line = offer.channel, offer.line
            offer.rivals = None
            last = line.pop()
            if last is not offer:
                line[offer.index] = last
                last.index = offer.index
            if channel.own:
                channel.own -= _own_pairs(offer, rivals)
            if channel.pairs and channel is not in_use:
                self.communications.recount(channel)

    def _begin(self, copy: Copy | None) -> None:
        while copy is not None and not copy.begun:
            copy.begun = True
            for tally in copy.tallies:
                tally.count += 1
            self._unfold(copy.step, copy.env, None, copy.paired)
            copy = copy.outer


def _own_pairs(offer: Offer, rivals: list[Offer]) -> int:
    """How many offers of the same choice are on this offer's channel, in the opposite direction."""
    channel = offer.channel
    opposite = channel.receivers if offer.line is channel.senders else channel.senders
    return sum(rival.line is opposite and rival.rivals is not None for rival in rivals)
