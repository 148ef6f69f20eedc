"""Channels, the offers that wait on them, and the table of the communications that are possible."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

Step = Callable[[tuple[Any, ...]], Any]


@dataclass(eq=False, slots=True)
class Action:
    """A send, receive or delay in the text of a program."""

    kind: str
    at: int
    proc: str
    written: str
    then: Step | None
    # Whether what is received is a tuple, whose items each get a name.
    spreads: bool = False
    # Whether it is replicated, and so stays on offer.
    lasting: bool = False


class Channel:
    """Only the processes that know a channel refer to it, unless a communication on it is possible.

    So Python's collector frees a channel that no live process knows, and the processes that wait on it.
    """

    __slots__ = ("backlog", "index", "name", "own", "pairs", "receivers", "senders", "silent", "sink", "tap")

    def __init__(self, name: str, silent: bool = False) -> None:
        self.name = name
        self.silent = silent
        self.senders: list[Offer] = []
        self.receivers: list[Offer] = []
        # The pairs of a sender and a receiver that can meet, and those that cannot, being in one choice.
        self.pairs = self.own = 0
        self.index = 0
        self.sink = False
        self.tap: Callable[[Any], object] | None = None
        self.backlog: deque[Any] | None = None

    def __repr__(self) -> str:
        return f"<channel {self.name}>"


class Tally:
    """How many processes wait at one place. A list of them would keep them from being freed."""

    __slots__ = ("count",)

    def __init__(self) -> None:
        self.count = 0


class Offer:
    """An action in unguarded position. It has no `__init__`, whose call would be a tenth of a reduction."""

    __slots__ = ("action", "channel", "copy", "env", "index", "line", "rivals", "tally", "value")

    # Set by whoever makes it. `line` is the senders or the receivers of the channel; a delay has neither.
    action: Action
    env: tuple[Any, ...]
    value: Any
    channel: Channel
    line: list[Offer]
    # Set as it is posted: its place in the line, all the offers of its choice, and the spare copy it is in.
    index: int
    rivals: list[Offer] | None
    copy: Any
    tally: Tally | None


class Communications:
    """Numbers the possible communications from 0 to `count` - 1, and finds one by its number.

    Channels are grouped by how many pairs they have. There are few groups, and within one a division finds
    the channel, so every pair is equally likely at a cost that does not grow with the processes.
    """

    __slots__ = ("count", "groups")

    def __init__(self) -> None:
        self.count = 0
        self.groups: dict[int, list[Channel]] = {}

    def recount(self, channel: Channel) -> None:
        before, pairs = channel.pairs, len(channel.senders) * len(channel.receivers) - channel.own
        if pairs == before:
            return
        groups = self.groups
        if before:
            group = groups[before]
            last = group.pop()
            if last is not channel:
                group[channel.index] = last
                last.index = channel.index
            elif not group:
                del groups[before]
        if pairs in groups:
            group = groups[pairs]
            channel.index = len(group)
            group.append(channel)
        elif pairs:
            channel.index = 0
            groups[pairs] = [channel]
        channel.pairs = pairs
        self.count += pairs - before

    def find(self, number: int) -> tuple[Offer, Offer]:
        """The sender and the receiver of the communication that has this number."""
        for pairs, group in self.groups.items():
            if 0 <= number < pairs * len(group):
                channel = group[number // pairs]
                if pairs == 1 and not channel.own:
                    return channel.senders[0], channel.receivers[0]
                if channel.own:
                    return _unrelated(channel, number % pairs)
                sender, receiver = divmod(number % pairs, len(channel.receivers))
                return channel.senders[sender], channel.receivers[receiver]
            number -= pairs * len(group)
        raise ValueError("A chooser that is given n must return a number from 0 to n - 1.")


def _unrelated(channel: Channel, number: int) -> tuple[Offer, Offer]:
    """Two offers of one choice cannot meet, so such a pair maps to a valid one numbered past the end."""
    senders, receivers, width = channel.senders, channel.receivers, len(channel.receivers)
    sender, receiver = senders[number // width], receivers[number % width]
    if sender.rivals is None or sender.rivals is not receiver.rivals:
        return sender, receiver
    own = {
        one.index * width + rival.index
        for one in senders
        for rival in one.rivals or ()
        if rival.action.kind == "receive" and rival.channel is channel
    }
    spare = [other for other in range(channel.pairs, len(senders) * width) if other not in own]
    number = spare[sum(other < number for other in own)]
    return senders[number // width], receivers[number % width]
