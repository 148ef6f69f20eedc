"""Follows one session from connection to connection, and hands its messages to the oracles.

Records wait in a short queue, so that the next few can be consulted while each is judged.
"""

from __future__ import annotations

from venuecheck.adapters.recordings.records import (
    MAX_BYTES_AHEAD,
    Captured,
    End,
    HungUp,
    Logged,
    Lost,
    Record,
    size_of,
)
from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp
from venuecheck.fix.versions import Version
from venuecheck.properties.audit import lookahead
from venuecheck.properties.audit.clock import Clock
from venuecheck.properties.audit.context import Context
from venuecheck.properties.audit.cursor import Cursor
from venuecheck.properties.audit.edits import as_sent
from venuecheck.properties.audit.holes import Holes
from venuecheck.properties.audit.oracles import Oracles
from venuecheck.properties.session.wording import describe_due

LOOKAHEAD = 40  # records
MEMORY = 10_000  # messages and orders that the first session remembers; the nth has an nth of it
_LEAST_LOOKAHEAD = 3
_LEAST_MEMORY = 30
_MANY_SESSIONS = 100
_ONE_SIDED_SECONDS = 5.0


class Conversation:
    def __init__(self, context: Context, names: tuple[str, str], version: Version) -> None:
        context.sessions += 1
        self.names = names
        self.version = version
        self.oracles = Oracles(context, names, version, max(MEMORY // context.sessions, _LEAST_MEMORY))
        self.latest: list[Logged | Captured | None] = [None, None]  # the last message that each side queued
        self.two_way = False
        self._first: Message | None = None
        self._lookahead = LOOKAHEAD if context.sessions <= _MANY_SESSIONS else LOOKAHEAD // 4
        self._clock = Clock(context.settings.limits.clock_skew_seconds)
        self._cursor = Cursor(self.oracles, self._clock)
        self._holes = Holes(self._cursor)
        self.queue, self._previous = self._cursor.queue, self._cursor.previous
        self._ends: tuple[End, ...] = ()
        self._other_links: dict[End, int | None] = {}  # intruders by number; None for those that have ended
        self._links = 0
        self._logons = [False, False]  # on this connection
        self._initiator: int | None = None
        self._after_hole = True  # the last thing that happened may be missing from the recording

    def add(self, side: int, record: Record) -> None:
        queue = self.queue
        queue.append((side, record))
        if isinstance(record, Logged | Captured) and type(frame := record.frame) is Message:
            self.latest[side] = record
            if not self.two_way:
                self.two_way, self._first = self.latest[1 - side] is not None, self._first or frame
            if frame.type == fix.HEARTBEAT:
                self._holes.note_heartbeat(side, frame)
            if len(frame.raw) > MAX_BYTES_AHEAD // LOOKAHEAD:
                while len(queue) > _LEAST_LOOKAHEAD and self._bytes_queued() > MAX_BYTES_AHEAD:
                    self._judge(*queue.popleft())
        if len(queue) > self._lookahead:
            self._judge(*queue.popleft())
        # With many sessions, ordinary messages are judged at once, so that the queues take less memory.
        while self._lookahead < LOOKAHEAD and queue and self._needs_no_lookahead(*queue[0]):
            self._judge(*queue.popleft())

    def _bytes_queued(self) -> int:
        return sum(size_of(record) for _, record in self.queue)

    def _needs_no_lookahead(self, side: int, record: Record) -> bool:
        sound = (isinstance(record, Logged) and not record.flaw) or getattr(record, "end", None) in self._ends
        frame = getattr(record, "frame", None)
        return sound and isinstance(frame, Message) and self.oracles.is_ordinary(side, frame)

    def could_be_next(self, side: int, message: Message) -> bool:
        """Whether a message has the number that follows this side's last ones."""
        latest, number = self.latest[side], message.number(Tag.MsgSeqNum)
        if not isinstance(latest, Logged) or not isinstance(last := latest.frame, Message):
            return False
        last_number = last.number(Tag.MsgSeqNum) or 0
        reused = bool(latest.flaw) and number == last_number
        return reused or number in (last_number + 1, last.number(Tag.NewSeqNo))

    def starts_over(self, side: int, message: Message) -> bool:
        """Whether this side's first message dates from when the other, alone so far, began to talk."""
        theirs, first = self.latest[1 - side], self._first
        if self.latest[side] or not (theirs and first) or not isinstance(last := theirs.frame, Message):
            return False
        began, ended, sent = (parse_timestamp(each.get(Tag.SendingTime)) for each in (first, last, message))
        span = (last.number(Tag.MsgSeqNum) or 0) - (first.number(Tag.MsgSeqNum) or 0)
        many = span > 1 or self._previous[1 - side]
        if not (many and began and ended and sent) or last.type == fix.LOGON:
            return False
        return ended - began > _ONE_SIDED_SECONDS and abs(sent - began) < (ended - began) / 2

    def finish(self) -> None:
        while self.queue:
            self._judge(*self.queue.popleft())
        for side in 0, 1:
            last = self._previous[1 - side]
            if last and not self._previous[side]:
                text = f"nothing from {self.names[side]} is recorded, so no reply was judged"
                self._cursor.say("one-way", last, text)
        self._close(for_good=True)
        self.oracles.finish()
        if self._clock.disagreement and (last := self._previous[0]):
            apart = f"{self._clock.disagreement:,.0f} s apart"
            self._cursor.say("clocks", last, f"the two clocks are {apart}, and nothing shows which is wrong")

    def _judge(self, side: int, record: Record) -> None:
        oracles, clock = self.oracles, self._clock
        if type(record) is Logged:
            frame, captured = as_sent(self._cursor, side, record) if record.flaw else record.frame, None
        elif type(record) is Captured:
            frame, captured = record.frame, record.time
            if record.end not in self._ends and not self._on_another_connection(side, record):
                return
        else:
            self._on_connection_event(side, record)
            return
        if type(frame) is not Message:
            if oracles.link >= 0:
                time = clock.now if captured is None else clock.tick(captured)
                oracles.frame(side, frame, time, time, record)
            return
        sent = parse_timestamp(frame.get(Tag.SendingTime))
        if sent and oracles.is_ordinary(side, frame) and clock.is_ordinary(side, sent, captured):
            oracles.ordinary(side, frame, clock.now, record)
        else:
            self._take(side, frame, sent, captured, record)
        self._previous[side] = record
        self._holes.seen_to_end[side] = captured is None

    def _take(
        self, side: int, message: Message, sent: float | None, captured: float | None, record: Record
    ) -> None:
        oracles, clock, cursor = self.oracles, self._clock, self._cursor
        if captured is None and self._holes.follows_damage(record):
            self._after_hole = True
            self._resume(record)
        is_logon = message.type == fix.LOGON and not message.flag(Tag.PossDupFlag)
        after_hole, self._after_hole = self._after_hole, False
        dialled = record.end.dialled if isinstance(record, Captured) else None
        if is_logon and after_hole and dialled is None and lookahead.is_answer(side, message, self.queue):
            clock.is_wrong(side, sent or clock.now, captured, self.queue)
            cursor.interval = message.number(Tag.HeartBtInt)
            self._resume(record)
            cursor.say("mid-session", record, "the Logon that this one answers is not recorded")
            return
        if is_logon and captured is None and not self._is_logon_answer(side):
            if self._is_intruder(side):
                return
            self._holes.doubt_order(record, sent or 0)
            self._close()
            self._ends = ()
        wrong_time = sent is not None and clock.is_wrong(side, sent, captured, self.queue)
        if sent is None and captured is not None:
            clock.tick(captured)
        if not oracles.parties[side].link.open and (captured is None or not any(self._logons)):
            self._begin(side, message, record)
        if clock.went_back:
            clock.went_back = False
            cursor.say("went-back", record, "the time goes back here, so the session was taken up afresh")
            for each in (0, 1):
                cursor.hole(each, record)
        if is_logon:
            self._on_logon(side, message)
        elif not self._logons[1 - side] and self._answers_unseen(side):
            self._logons[1 - side] = oracles.parties[1 - side].link.logged_on = True
            oracles.parties[1 - side].link.spoke = True
            cursor.hole(1 - side, record)
        self._holes.look(side, message, record)
        true_time = clock.now if wrong_time else sent or clock.now
        oracles.frame(side, message, clock.now, true_time, record)
        if (party := oracles.parties[side]).asked_unprompted:
            party.asked_unprompted = False
            cursor.say("asks", record, f"{self.names[side]} asks for messages again, and nothing shows why")
        if message.type == fix.LOGOUT and captured is None:
            for deadlines in oracles.deadlines:  # a log does not show the close
                deadlines.resume(oracles.link, None)

    # Connections

    def _begin(self, side: int, first: Message, record: Record) -> None:
        self._links += 1
        end = record.end if isinstance(record, Captured) else None
        if first.type == fix.LOGON or (end and end.dialled is not None):
            self._initiator = side if end is None or end.dialled is not False else 1 - side
            self.oracles.open(self._initiator, self._clock.now, self._links, record)
            if end and (end.lacks_start or end.other.lacks_start):
                self._resume(record)
        else:
            self._logons = [True, True]
            self.oracles.join(self._clock.now, self._links)
            text = "it starts in mid-session, so timers and earlier orders were not judged"
            self._cursor.say("mid-session", record, text)

    def _close(self, *, for_good: bool = False) -> None:
        oracles = self.oracles
        if oracles.link < 0:
            return
        owed = [party.owed_longest() if party.link.open else None for party in oracles.parties]
        found = oracles.found
        oracles.close(self._clock.now, for_good=for_good)
        for side, due in enumerate(owed if oracles.found == found else ()):
            if due and (last := self._previous[1 - side]) and self._previous[side]:
                what = f"{self.names[side]} still owed {describe_due(due)}"
                text = f"{what} when the connection or recording ended; that was not judged"
                self._cursor.say("owed", last, text)
        self._logons = [False, False]

    def _on_logon(self, side: int, logon: Message) -> None:
        self._cursor.interval = logon.number(Tag.HeartBtInt)
        if not any(self._logons) and not logon.flag(Tag.ResetSeqNumFlag) and logon.number(Tag.MsgSeqNum) == 1:
            answer = lookahead.answer_to_logon(side, self.queue)
            alone = lookahead.next_from(1 - side, self.queue) is None and not self._previous[1 - side]
            if alone or (answer and answer.number(Tag.MsgSeqNum) == 1):
                for party in self.oracles.parties:
                    party.start_again()
        self._logons[side] = True

    def _is_logon_answer(self, side: int) -> bool:
        if self._logons[side] or not self._logons[1 - side]:
            return False
        following = next(lookahead.messages(self.queue), None)
        answered = following is not None and following[0] != side and following[1].type == fix.LOGON
        return not (answered and self.oracles.parties[side].link.spoke)

    def _answers_unseen(self, side: int) -> bool:
        """Whether this side carries on as if it had had a Logon that the recording does not show."""
        initiated = self._logons[side] and side == self._initiator
        return initiated and not lookahead.answer_to_logon(side, self.queue)

    def _is_intruder(self, side: int) -> bool:
        """Whether a logged Logon came on a second connection, and got no answer, while the first went on."""
        if not all(self._logons) or any(party.link.logged_out for party in self.oracles.parties):
            return False
        following = next(lookahead.messages(self.queue), None)
        if following is None or following[1].type == fix.LOGON or lookahead.answer_to_logon(side, self.queue):
            return False
        refusal = following[0] != side and following[1].type in (fix.LOGOUT, fix.REJECT)
        return not refusal and self._previous[1 - side] is not None

    def _on_another_connection(self, side: int, record: Captured) -> bool:
        """True if the session has moved to it."""
        oracles, end = self.oracles, record.end
        if end not in self._other_links:
            live = all(party.link.open and party.link.logged_on for party in oracles.parties)
            moves = not (live and lookahead.goes_on(self._ends, end, self.queue))
            self._links += 1
            left = dict.fromkeys(self._ends) if moves else dict.fromkeys((end, end.other), self._links)
            self._other_links = dict([*self._other_links.items(), *left.items()][-20:])
            if moves:
                self._close()
                self._ends, oracles.timers_judged = (end, end.other), True
                return True
        if (link := self._other_links[end]) is not None:
            oracles.intruder(side, record.frame, self._clock.tick(record.time), link, record)
        else:  # a late message on a connection that has ended, which still used up a number
            self._cursor.hole(side, record)
        return False

    def _on_connection_event(self, side: int, record: Record) -> None:
        oracles, clock = self.oracles, self._clock
        if isinstance(record, Lost) and record.end in self._ends:
            self._resume(record, (side,))
        elif isinstance(record, HungUp) and record.end in self._ends and oracles.link >= 0:
            self._holes.seen_to_end[side] = not record.reset
            theirs = (each for _, each in self.queue if getattr(each, "end", None) is record.end.other)
            answer = next(theirs, None)
            if isinstance(answer, HungUp) and not answer.reset and answer.time - record.time < 1:
                oracles.parties[1 - side].alive = clock.tick(record.time)  # its own close shows it was alive
            oracles.hung_up(side, clock.tick(record.time), record, reset=record.reset)
        elif isinstance(record, HungUp) and (link := self._other_links.get(record.end)):
            oracles.intruder(side, None, clock.tick(record.time), link, record)

    def _resume(self, record: Record, sides: tuple[int, ...] = (0, 1)) -> None:
        """Go on judging after a hole, which may have held any message from these sides, even a Logon."""
        oracles, now = self.oracles, self._clock.now
        if not all(party.link.open for party in oracles.parties) and len(sides) == 2:
            self._links += 1
            oracles.join(now, self._links)
        for side in sides:
            self._cursor.hole(side, record)
            link = oracles.parties[side].link
            link.spoke = link.logged_on = self._logons[side] = True
