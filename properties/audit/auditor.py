"""Splits the records of an audit into sessions."""

from __future__ import annotations

import operator
import re
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

from venuecheck.adapters.recordings import sources
from venuecheck.adapters.recordings.records import (
    MAX_BYTES_AHEAD,
    Captured,
    End,
    HungUp,
    Logged,
    Lost,
    Record,
    next_few,
    size_of,
)
from venuecheck.adapters.settings import Settings
from venuecheck.fix import message as fix
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import Frame, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.fix.versions import VERSIONS, Version, version_named
from venuecheck.properties.audit.context import Context
from venuecheck.properties.audit.conversation import Conversation
from venuecheck.properties.audit.redaction import is_mask

Key = tuple[str | None, ...]  # BeginString, SenderCompID and TargetCompID; then SubIDs, or an address
Route = tuple[Conversation, int]

MAX_SESSIONS = 10_000

_LOOKAHEAD = 200  # records
_TIDY_EVERY = 4096  # records
_IDENTITY = [
    re.compile(rb"(?:^|\x01)%d=([^\x01]*)\x01" % tag)
    for tag in (Tag.BeginString, Tag.SenderCompID, Tag.TargetCompID)
]


def audit(paths: Sequence[str], settings: Settings, *, fast_path: bool = True) -> Context:
    context = Context(settings, fast_path)
    auditor = Auditor(context)
    try:
        auditor.take(sources.read(paths, context.notices))
        auditor.finish()
    except KeyboardInterrupt:
        context.interrupted = True
    return context


class Auditor:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._conversations: list[Conversation] = []
        self._routes: dict[Key, Route] = {}
        self._by_sub_id: dict[Key, Route] = {}
        self._records: Iterator[Record] = iter(())
        self._ahead: deque[Record] = deque()

    def take(self, records: Iterable[Record]) -> None:
        context, routes = self._context, self._routes
        self._records = iter(records)
        for count, record in enumerate(self._in_turn()):
            route: Route | None
            if not count % _TIDY_EVERY:
                context.bound_orders()
            if type(record) is Logged:
                frame = record.frame
                if type(frame) is Message:
                    context.messages += 1
                    route = routes.get(
                        (frame.get(Tag.BeginString), frame.get(Tag.SenderCompID), frame.get(Tag.TargetCompID))
                    )
                    if route is None or self._by_sub_id or frame.type == fix.LOGON or not route[0].two_way:
                        route = self._route_logged(record, frame)
                elif (route := routes.get(_identity(frame))) is None:
                    context.note_damage(record)
            elif isinstance(record, Captured | HungUp | Lost) and record.end is not None:
                route = record.end.state  # type: ignore[assignment]
                if type(record) is Captured:
                    context.messages += type(record.frame) is Message
                    route = route or self._route_captured(record)
            else:
                context.note_damage(record)
                continue
            if route:
                route[0].add(route[1], record)

    def _in_turn(self) -> Iterator[Record]:
        for record in self._records:
            yield record
            while self._ahead:
                yield self._ahead.popleft()

    def _coming(self, count: int) -> Iterator[tuple[Key, Message]]:
        room = MAX_BYTES_AHEAD - sum(map(size_of, self._ahead))
        self._ahead += next_few(self._records, max(count - len(self._ahead), 0), room)
        frames = (record.frame for record in islice(self._ahead, count) if isinstance(record, Logged))
        return ((_identity(frame), frame) for frame in frames if isinstance(frame, Message))

    def finish(self) -> None:
        context = self._context
        for conversation in self._conversations:
            conversation.finish()
        if context.edited:
            count = "1 message has" if context.edited == 1 else f"{context.edited:,} messages have"
            text = f"{count} a wrong BodyLength or CheckSum that the peer did not mind, the first at "
            context.notices.add("edited", f"{text}{context.first_edited}. The log was taken to be redacted.")

    def _route_logged(self, record: Logged, message: Message) -> Route | None:
        key = _identity(message)
        full = (*key, message.get(Tag.SenderSubID), message.get(Tag.TargetSubID))
        route = self._by_sub_id.get(full)
        # Engines tell sessions apart by the SubIDs of their Logons, but any message may carry others.
        opens = route is None and message.type == fix.LOGON and any(full[3:]) and self._is_new(message, key)
        if opens and (route := self._start(record, message, key)):
            self._by_sub_id[full] = route
            self._by_sub_id[key[0], key[2], key[1], full[4], full[3]] = route[0], 1
        route = route or self._routes.get(key)
        if route and route[0].two_way:
            return route
        if route and route[0].starts_over(route[1], message) and self._has_ended(route, record, _back(key)):
            raise CheckError(
                f"{record.source.place(record.number)}: the messages from {printable(key[1] or '')} start "
                "here, after all of its peer's. Give the two directions as two files, and they are merged."
            )
        return self._stray(message, key) or route or self._start(record, message, key)

    def _has_ended(self, route: Route, record: Record, peer: Key) -> bool:
        """Whether the peer's messages stand in the same file, and none of them further on."""
        theirs = route[0].latest[1 - route[1]]
        same_file = theirs is not None and theirs.source is record.source
        return same_file and all(other != peer for other, _ in self._coming(_LOOKAHEAD))

    def _is_new(self, logon: Message, key: Key) -> bool:
        """False for the answer to a Logon, which need not mirror its SubIDs."""
        if key not in self._routes:
            return True
        conversation, side = self._routes[key]
        own, theirs = conversation.latest[side], conversation.latest[1 - side]
        if not (theirs and isinstance(theirs.frame, Message) and theirs.frame.type == fix.LOGON):
            return True
        return own is not None and own.source == theirs.source and own.number >= theirs.number

    def _stray(self, message: Message, key: Key) -> Route | None:
        """The session in which a message with one wrong id was sent."""
        if message.type in (fix.LOGON, fix.LOGOUT):
            return None
        for conversation in (each for each in self._conversations[-50:] if each.two_way):
            for side, names in enumerate((conversation.names, conversation.names[::-1])):
                own = conversation.version.begin_string, *names
                if sum(map(operator.eq, own, key)) == 2:
                    in_place = conversation.could_be_next(side, message)
                    if _is_stray(message, own, self._coming(_LOOKAHEAD if in_place else 1), in_place):
                        return conversation, side
        return None

    def _route_captured(self, record: Captured) -> Route | None:
        end = record.end
        # The same CompIDs on two servers are two sessions.
        accepted = end.dialled is False or (end.dialled is None and _port(end) < _port(end.other))
        server = end if accepted else end.other
        key = (*_identity(record.frame), server.address)
        route = self._routes.get(key) or self._start(record, record.frame, key)
        if route:
            end.state, end.other.state = route, (route[0], 1 - route[1])
        return route

    def _start(self, record: Record, frame: Frame, key: Key) -> Route | None:
        begin_string, sender, target, *rest = key
        version, problem = self._version(begin_string, frame), ""
        if version is None:
            problem = f"its BeginString '{printable(begin_string or '')}' is no FIX version"
        elif not sender or not target or (sender == target and is_mask(sender)):
            problem = "it lacks a SenderCompID or TargetCompID, or they are redacted"
        elif sender == target:
            problem = "its SenderCompID and TargetCompID are the same, so the sides cannot be told apart"
        elif len(self._conversations) >= MAX_SESSIONS:
            raise CheckError(
                f"{record.source.place(record.number)}: the recording has more than the limit of "
                f"{MAX_SESSIONS:,} sessions. Split it by CompID, and audit each part."
            )
        else:
            conversation = Conversation(self._context, (sender, target), version)
            self._conversations.append(conversation)
            self._routes[begin_string, target, sender, *rest] = conversation, 1
            self._routes[key] = conversation, 0
            return conversation, 0
        place = record.source.place(record.number)
        text = f"{place}: a message was left out, because {problem}."
        self._context.notices.add("no session", text, keep=1)
        self._context.note_damage(record)
        return None

    def _version(self, begin_string: str | None, first: Frame) -> Version | None:
        if begin_string != "FIXT.1.1":
            return VERSIONS.get(begin_string or "")
        stated = isinstance(first, Message) and (first.get(Tag.DefaultApplVerID) or first.get(Tag.ApplVerID))
        configured = self._context.settings.version
        default = configured if configured.begin_string == begin_string else version_named(begin_string)
        return next((each for each in VERSIONS.values() if stated and each.appl_ver_id == stated), default)


def _is_stray(message: Message, host: Key, coming: Iterator[tuple[Key, Message]], in_place: bool) -> bool:
    """Whether the session `host` objects to, answers or counts a message before its own CompIDs recur."""
    key, following = _identity(message), (message.number(Tag.MsgSeqNum) or 0) + 1
    ids = {field for field in message.fields if field[0] in (Tag.ClOrdID, Tag.TestReqID)}
    for other, each in coming:
        if other in (key, _back(key)):
            return False
        if other == host:
            return in_place and (each.type == fix.LOGON or each.number(Tag.MsgSeqNum) == following)
        if other == _back(host) and in_place and ids & set(each.fields):
            return True
        if other == _back(host) and each.type in (fix.LOGOUT, fix.REJECT):
            return each.get(Tag.RefSeqNum) == message.get(Tag.MsgSeqNum) or (
                each.type == fix.LOGOUT and (in_place or Tag.Text in each)
            )
    return False


def _back(key: Key) -> Key:
    return key[0], key[2], key[1]


def _identity(frame: Frame) -> Key:
    if isinstance(frame, Message):
        return frame.get(Tag.BeginString), frame.get(Tag.SenderCompID), frame.get(Tag.TargetCompID)
    found = (pattern.search(frame.raw) for pattern in _IDENTITY)
    return tuple(match[1].decode("latin-1") if match else None for match in found)


def _port(end: End) -> int:
    return int(end.address.rpartition(":")[2])
