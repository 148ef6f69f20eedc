"""The abstract machine of the delay pi-calculus.

It has two phases. *Exploring* runs new processes until each waits, and enters their offers on channels and
timers. *Reducing* makes one communication, if any is possible. If none is, the clock moves to the earliest
delay, and all the delays that end then end together.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from venuecheck.models.spiranda.channels import Action, Channel, Communications, Offer, Step
from venuecheck.models.spiranda.choosers import Chooser
from venuecheck.models.spiranda.errors import Mistake, StepLimitError
from venuecheck.models.spiranda.evaluation import Env
from venuecheck.models.spiranda.operators import Undefined, bounded
from venuecheck.models.spiranda.timers import Timers
from venuecheck.models.spiranda.values import Number, Value, brief

Tap = Callable[[Value], object]
# For each offer of a process that waits: its action, then the name of its channel.
Waiting = tuple[Any, ...]

_HOST = Action("host", 0, "", "", None)


@dataclass(eq=False, slots=True)
class Copy:
    """The spare copy of a replicated process. When it first acts, the next one is explored."""

    step: Step
    env: Env
    outer: Copy | None
    paired: bool
    begun: bool = False
    waits: list[Waiting] = field(default_factory=list)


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
        # Counted, since a list of the processes would keep them from being freed.
        self.waits: defaultdict[Waiting, int] = defaultdict(int)

    def run(self, until: Number | None) -> None:
        while True:
            self._settle()
            time = self.timers.earliest()
            if time is None or (until is not None and time > until):
                break
            self._end_delays(time)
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
        offer.copy = copy = self.copy
        if not (offer.lasting or channel.silent):
            offer.wait = wait = (offer.action, channel.name)
            if copy is None or copy.begun:
                self.waits[wait] += 1
            else:
                copy.waits.append(wait)

    def sleep(self, offer: Offer) -> None:
        offer.copy = self.copy
        self.timers.add(offer)

    def post_choice(self, offers: list[Offer]) -> None:
        rivals = [offer for offer in offers if offer.action.kind != "delay"]
        copy, mixed, wait = self.copy, False, None
        for offer in rivals:
            channel = offer.channel
            if own := _own_pairs(offer, rivals):
                channel.own += own
                mixed = True
            offer.index = len(offer.line)
            offer.line.append(offer)
            self.communications.recount(channel)
            offer.rivals = rivals
        if len(rivals) < len(offers):
            timer = self._shortest([offer for offer in offers if offer.action.kind == "delay"])
            timer.rivals = rivals
            rivals.append(timer)
            self.timers.add(timer)
        else:
            wait = tuple([part for offer in rivals for part in (offer.action, offer.channel.name)])
            if copy is None or copy.begun:
                self.waits[wait] += 1
            else:
                copy.waits.append(wait)
                if mixed and not copy.paired:
                    # It cannot talk to itself, but it can to a second copy.
                    copy.paired = True
                    self._unfold(copy.step, copy.env, copy.outer, paired=True)
        for offer in rivals:
            offer.copy, offer.wait = copy, wait

    def replicate(self, step: Step, env: Env) -> None:
        self._unfold(step, env, self.copy, paired=False)

    def _unfold(self, step: Step, env: Env, outer: Copy | None, paired: bool) -> None:
        self.unexplored.append((step, env, Copy(step, env, outer, paired)))

    def _shortest(self, delays: list[Offer]) -> Offer:
        if len(delays) > 1:
            end = min(offer.value for offer in delays)
            delays = [offer for offer in delays if offer.value == end]
        return delays[self.choose(len(delays))] if len(delays) > 1 else delays[0]

    # The host

    def drain(self, channel: Channel, tap: Tap) -> None:
        """Be the only receiver on a channel, and always ready."""
        channel.sink, channel.tap = True, tap
        self._post_for_host(Offer(_HOST, (), None, lasting=True), channel, channel.receivers)

    def feed(self, channel: Channel, value: Value) -> None:
        """Only the first of the host's values is on offer, so they arrive in order."""
        if channel.backlog is None:
            channel.backlog = deque()
        channel.backlog.append(value)
        if len(channel.backlog) == 1:
            self._post_for_host(Offer(_HOST, (), value), channel, channel.senders)

    def _post_for_host(self, offer: Offer, channel: Channel, line: list[Offer]) -> None:
        offer.channel, offer.line, offer.index = channel, line, len(line)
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
                raise self.exhausted((receiver if sender.action is _HOST else sender).action.at)
            self._take(sender, channel, ())
            self._take(receiver, channel, value if receiver.action.spreads else (value,))
            if sender.action is _HOST and (backlog := channel.backlog):
                backlog.popleft()
                if backlog:
                    self._post_for_host(Offer(_HOST, (), backlog[0]), channel, channel.senders)
            communications.recount(channel)
            if channel.tap is not None:
                channel.tap(value)

    def _take(self, offer: Offer, channel: Channel, received: Env) -> None:
        """The caller recounts the channel."""
        copy = offer.copy
        # Working out a function is no act of a spare copy, which would otherwise multiply without end.
        if copy is not None and not channel.silent:
            self._begin(copy)
            copy = None
        if offer.wait is not None:
            self.waits[offer.wait] -= 1
        if offer.rivals is not None:
            self._withdraw(offer.rivals)
        elif not offer.lasting:
            line = offer.line
            last = line.pop()
            if last is not offer:
                line[offer.index] = last
                last.index = offer.index
        if offer.action.then is not None:
            self.unexplored.append((offer.action.then, offer.env + received, copy))

    def _end_delays(self, time: Number) -> None:
        offers = list(self.timers.ending[time])
        if time != self.now:
            try:
                self.now, self.fuel = bounded(time), self.limit
            except Undefined:
                message = "the delays have become too fine for the clock, which is exact."
                raise Mistake(offers[0].action.at, message) from None
        else:
            self.spend(len(offers), offers[0].action.at)
        self.reductions += len(offers)
        for offer in offers:
            if offer.copy is not None:
                self._begin(offer.copy)
            if offer.rivals is not None:
                self._withdraw(offer.rivals)
            if offer.action.then is not None:
                self.unexplored.append((offer.action.then, offer.env, None))
        self.timers.ending.pop(time, None)

    def _withdraw(self, rivals: list[Offer]) -> None:
        if rivals[-1].action.kind == "delay":
            timer = rivals.pop()
            self.timers.cancel(timer)
        for offer in rivals:
            channel, line = offer.channel, offer.line
            offer.rivals = None
            last = line.pop()
            if last is not offer:
                line[offer.index] = last
                last.index = offer.index
            if channel.own:
                channel.own -= _own_pairs(offer, rivals)
            self.communications.recount(channel)

    def _begin(self, copy: Copy | None) -> None:
        while copy is not None and not copy.begun:
            copy.begun = True
            for wait in copy.waits:
                self.waits[wait] += 1
            self._unfold(copy.step, copy.env, None, copy.paired)
            copy = copy.outer


def _own_pairs(offer: Offer, rivals: list[Offer]) -> int:
    """How many of the rivals that are now on its channel face the other way."""
    channel = offer.channel
    opposite = channel.receivers if offer.line is channel.senders else channel.senders
    count = 0
    for rival in rivals:
        if rival.line is opposite and rival.rivals is not None:
            count += 1
    return count
