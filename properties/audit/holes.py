"""Tells a gap in a session from a hole in its recording."""

from __future__ import annotations

from venuecheck.adapters.recordings.merging import is_precise
from venuecheck.adapters.recordings.records import Captured, Logged, Record
from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.properties.audit import lookahead
from venuecheck.properties.audit.cursor import Cursor
from venuecheck.properties.audit.party import says_too_low
from venuecheck.properties.session.inbound import is_reset

_QUICK = 0.02  # seconds
_PARTLY = "part of the session is not recorded"


class Holes:
    def __init__(self, cursor: Cursor) -> None:
        self.seen_to_end = [True, True]  # each side's part of the last connection that was captured
        self._cursor = cursor
        self._oracles = cursor.oracles
        # For each side: None if no Heartbeat is recorded, else whether one was sent without a TestRequest.
        self._heartbeats: list[bool | None] = [None, None]
        self._mended: Record | None = None  # where the session was last taken up after damage

    def note_heartbeat(self, side: int, heartbeat: Message) -> None:
        self._heartbeats[side] = self._heartbeats[side] or Tag.TestReqID not in heartbeat
        self._oracles.timers_judged |= Tag.TestReqID not in heartbeat

    def follows_damage(self, record: Record) -> bool:
        """Whether an unreadable line came before this record. It may have belonged to any session."""
        since = min(filter(None, self._cursor.previous), key=lambda each: each.number, default=None)
        if self._mended and (since is None or since.number < self._mended.number):
            since = self._mended
        if since is None or not self._oracles.context.is_damaged_between(since, record):
            return False
        self._mended = record
        return True

    def doubt_order(self, logon: Record, sent: float) -> None:
        """Two files with coarse times do not show what belongs to which of two connections in quick turn."""
        cursor = self._cursor
        apart = len({each.source for each in (logon, *cursor.previous) if each}) > 1
        coarse = isinstance(logon, Logged) and not is_precise(logon.prefix)
        if apart and coarse and sent - cursor.clock.now < _QUICK:
            for party in self._oracles.parties:
                party.unordered_until = cursor.clock.now + 5 * _QUICK
            text = "it reconnects too fast for the files to be merged; that was not judged"
            cursor.say("order", logon, text)

    def look(self, side: int, message: Message, record: Record) -> None:
        """Tell the oracles of any hole that this message reveals."""
        self._look_at_number(side, message, record)
        if isinstance(record, Logged) and self._answers_a_heartbeat(side, message):
            self._cursor.hole(1 - side, record)

    def _answers_a_heartbeat(self, side: int, message: Message) -> bool:
        """Whether a message objects to the number of a Heartbeat that the log may have left out."""
        objects = message.type == fix.RESEND_REQUEST or (message.type == fix.LOGOUT and says_too_low(message))
        party = self._oracles.parties[side]
        if not objects or self._heartbeats != [None, None] or party.may_object():
            return False
        theirs = lookahead.next_new_from(1 - side, self._cursor.queue)
        in_sequence = theirs and theirs.number(Tag.MsgSeqNum) == party.peer.outbound.next
        return message.type == fix.LOGOUT or not in_sequence

    def _look_at_number(self, side: int, message: Message, record: Record) -> None:
        """A number that is too high is a gap for the peer to notice, or a hole in the recording."""
        outbound = self._oracles.parties[side].outbound
        expected, number = outbound.next, message.number(Tag.MsgSeqNum)
        resets = message.flag(Tag.ResetSeqNumFlag) or is_reset(message)
        target = message.number(Tag.NewSeqNo) or 0
        fills_unseen = message.flag(Tag.PossDupFlag) and target > (expected or 0) > 0
        if fills_unseen and isinstance(record, Logged) and self._heartbeats == [None, None]:
            self._cursor.hole(side, record)
            return
        # A SequenceReset that does not move forward is invalid, so its own number proves nothing.
        backwards = Tag.NewSeqNo in message and target <= (number or 0)
        if expected is None or number is None or number <= expected or resets or backwards:
            return
        asked, reason = lookahead.asked_from(side, self._cursor.queue), self._excuse(side, message, record)
        if asked == expected or (asked is not None and asked < expected and not reason):
            if message.type != fix.LOGON:
                outbound.next = number
                gap = f"{self._oracles.names[side]} went from {expected - 1} to {number}"
                text = f"{gap}, and was asked for the rest; nobody is blamed for that"
                self._cursor.say("gap", record, text)
        elif reason or (asked is not None and asked < number and isinstance(record, Logged)):
            self._cursor.hole(side, record, number)
            what = f"numbers from {self._oracles.names[side]} are missing"
            self._cursor.say("hole", record, f"{what}; {reason or _PARTLY}, so gaps were not judged")
        elif isinstance(record, Logged) and asked is None and message.type != fix.LOGON:
            what = f"number {expected} from {self._oracles.names[side]} is missing, and nobody asks for it"
            self._cursor.say("unasked", record, f"{what}; if the log lost a line, the gap is nobody's fault")

    def _excuse(self, side: int, message: Message, record: Record) -> str:
        party = self._oracles.parties[side]
        theirs = lookahead.next_from(1 - side, self._cursor.queue)
        if theirs is None and not self._cursor.previous[1 - side]:
            return "the other direction is not recorded"
        if isinstance(record, Captured) and message.type != fix.LOGON:
            return ""  # TCP shows that nothing is missing
        if not self.seen_to_end[side]:
            return "the end of the last connection was not captured"
        if isinstance(record, Logged):
            unasked = self._heartbeats[side]
            long_idle = self._cursor.clock.now - party.alive > 0.8 * (self._cursor.interval or 5)
            was_asked = unasked is None and party.owes_heartbeat()
            if self._heartbeats == [None, None] or was_asked or (long_idle and not unasked):
                return "the log may omit Heartbeats"
        peer, goes_on = party.peer, theirs and not theirs.flag(Tag.ResetSeqNumFlag)
        both_skip = theirs and goes_on and (theirs.number(Tag.MsgSeqNum) or 0) > (peer.outbound.next or 0)
        count_unknown = peer.assumed is not None or not peer.view.states
        return _PARTLY if both_skip or count_unknown or message.flag(Tag.PossDupFlag) else ""
