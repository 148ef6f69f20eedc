"""All the oracles of one session. It is told what happened, and keeps what they find."""

from __future__ import annotations

from dataclasses import replace

from venuecheck.adapters.recordings.records import Record
from venuecheck.fix import message as fix
from venuecheck.fix.message import Frame, Garbled, Message, printable
from venuecheck.fix.trace import Closed, Connected, Received, Sent
from venuecheck.fix.versions import Version
from venuecheck.properties.audit.business import Business
from venuecheck.properties.audit.context import MAX_INCIDENTS, Context
from venuecheck.properties.audit.deadlines import Deadlines
from venuecheck.properties.audit.evidence import Evidence, Mark
from venuecheck.properties.audit.party import OVERDUE_SECONDS, Party
from venuecheck.properties.rule import Violation
from venuecheck.properties.session import rules

_USUAL_BYTES = 2000  # few messages are longer
_TIDY_EVERY = 256


class Oracles:
    """Sides are 0 and 1, as in `names`."""

    def __init__(self, context: Context, names: tuple[str, str], version: Version, memory: int) -> None:
        self.context = context
        self.names = names
        self.evidence = Evidence(max(memory // 2, 30))
        terms = context.terms(version, *names), context.terms(version, *names[::-1])
        context.evidence.append((self.evidence, terms))
        self.parties = [Party(each, memory, self.evidence.time_of) for each in terms]
        self.parties[0].peer, self.parties[1].peer = self.parties[::-1]
        self.deadlines = [Deadlines(context.settings.limits.logout_seconds) for _ in names]
        self.business = Business(context, version, memory)
        self._reply_seconds = context.settings.limits.reply_seconds
        self.link = -1
        self.found = 0
        self.timers_judged = False
        self._room, self._long_bytes = memory * _USUAL_BYTES, 0
        self._timed = [0.0, 0.0]  # when the deadlines last heard of each side

    def _enter(self, side: int, what: bytes | Garbled | Mark, time: float, link: int, record: Record) -> int:
        evidence = self.evidence
        evidence.entries.append((side, what, time, link, record.source, record.number))
        evidence.position += 1
        if not evidence.position % min(_TIDY_EVERY, evidence.memory):
            for party in self.parties:
                party.forget_old()
        if not evidence.position % evidence.memory:
            self._keep_awaited()
        size = len(what.raw) if isinstance(what, Garbled) else len(what)
        if size > _USUAL_BYTES:
            self._count_long(size)
        return evidence.position

    def _count_long(self, size: int) -> None:
        """Fewer messages are remembered if they are long."""
        self._long_bytes += size
        if self._long_bytes > self._room:
            self._long_bytes = 0
            self._keep_awaited()
            self.evidence.shed(self._room)
            for party in self.parties:
                party.outbound.shed(self._room)

    def _keep_awaited(self) -> None:
        self.evidence.keep([*self.business.awaited(), *self.parties[0].awaited(), *self.parties[1].awaited()])

    def is_ordinary(self, side: int, message: Message) -> bool:
        """Whether a message is one that nobody could object to, as far as its fields go."""
        sender = self.parties[side]
        in_sequence = sender.fast_path.is_ordinary(message, sender.peer.fast_path)
        return in_sequence and not sender.outbound.fresh_defects(message)

    def ordinary(self, side: int, message: Message, time: float, record: Record) -> None:
        position, sender = self._enter(side, message.raw, time, self.link, record), self.parties[side]
        sender.sends_ordinary(position, message, time)
        if sender.outbound.tolerated:
            self._count_tolerated(side)
        found = self.business.take(position, side, message, time)
        if time - self._timed[side] >= self.deadlines[side].period:
            self._timed[side] = time
            self._time(position, side, message, time)
            found = found or any(each.verdict.violations for each in self.deadlines)
        if found:
            self._collect()
        if sender.fast_path.next_in is None:  # it may go on sending while it owes a reply
            self._overdue(side, time, OVERDUE_SECONDS)

    def frame(self, side: int, frame: Frame, time: float, sent: float, record: Record) -> None:
        """`sent` is the time against which SendingTime is held."""
        link = self.link
        position = self._enter(side, frame.raw if isinstance(frame, Message) else frame, time, link, record)
        sender = self.parties[side]
        if isinstance(frame, Message) and frame.type == fix.LOGOUT:
            self._collect(sender.check_before_logout(time, self._reply_seconds))
        sender.feed(position, Received(sent, link, frame))
        sender.alive = time
        sender.peer.feed(position, Sent(sent, link, frame))
        if isinstance(frame, Message) and (sender.outbound.unrejected or sender.verdict.violations):
            sender.outbound.note_defects(frame)
            self._count_tolerated(side)
        self._timed = [0.0, 0.0]
        self._time(position, side, frame, time)
        if isinstance(frame, Message):
            self.business.take(position, side, frame, time)
        self._collect()
        self._overdue(side, time, OVERDUE_SECONDS)
        for party in self.parties if self.context.fast_path else ():
            party.fast_path.enter()

    def _time(self, position: int, side: int, frame: Frame, time: float) -> None:
        self.deadlines[side].feed(position, Received(time, self.link, frame))
        self.deadlines[1 - side].feed(position, Sent(time, self.link, frame))

    def open(self, initiator: int, time: float, link: int, record: Record) -> None:
        position = self._enter(initiator, "connected", time, link, record)
        self.link = link
        self.business.connected(position, time)
        for side, party in enumerate(self.parties):
            event = Connected(time, link, self.names[1 - side], by_venue=side == initiator)
            party.feed(position, event)
            self.deadlines[side].resume(link, None)
            self.deadlines[side].feed(position, event)

    def join(self, time: float, link: int) -> None:
        self.link = link
        for party in self.parties:
            party.join(self.evidence.position, time, link)

    def intruder(self, side: int, frame: Frame | None, time: float, link: int, record: Record) -> None:
        """A second connection while the first is live: its Logon, or the answer. No frame is a disconnect."""
        party = self.parties[side]
        if link not in party.monitor.intruders and isinstance(frame, Message) and frame.type == fix.LOGON:
            position = self._enter(side, "connected", time, link, record)
            party.peer.feed(position, Connected(time, link, self.names[side]))
            self._enter(side, frame.raw, time, link, record)
        elif link in party.monitor.intruders:
            position = self._enter(side, frame.raw if frame else "closed", time, link, record)
            party.feed(position, Received(time, link, frame) if frame else Closed(time, link, by_venue=True))
            self._collect()

    def hung_up(self, side: int, time: float, record: Record, *, reset: bool) -> None:
        position = self._enter(side, "reset" if reset else "closed", time, self.link, record)
        self.parties[side].alive = time
        for each, party in enumerate(self.parties):
            self._overdue(each, time, self._reply_seconds, alive=not reset)
            event = Closed(time, self.link, by_venue=each == side, reset=reset)
            party.feed(position, event)
            self.deadlines[each].feed(position, event)
        self._collect()

    def close(self, time: float, *, for_good: bool) -> None:
        """The connection or the recording has ended, and the recording does not show how."""
        for side, party in enumerate(self.parties):
            due = party.owed_longest()
            patient = for_good and due is not None and due.kind == "answer"
            self._overdue(side, time, OVERDUE_SECONDS if patient else self._reply_seconds)
            party.feed(self.evidence.position, Closed(time, self.link, by_venue=False))
            party.monitor.intruders.clear()
            self.deadlines[side].conclude()
            self._collect()
            refused = party.link.logged_out and not party.link.by_venue
            if not (refused or (party.link.logged_on and party.peer.link.logged_on)):
                # A Logon that got no answer may have been counted.
                party.lose_track(own_numbers=party.link.by_venue)

    def hole(self, side: int, resumes: int | None, time: float, interval: int | None, record: Record) -> None:
        """The recording lacks messages from this side; `resumes` is the number that comes next."""
        self.context.stops["the recording lacks messages"] += 1
        self._enter(side, "hole", time, self.link, record)
        self.parties[side].lose_track()
        self.parties[side].outbound.next = resumes
        self.parties[1 - side].lose_track()
        self.business.lost(side)
        for each in self.deadlines:
            each.resume(self.link, interval)

    def finish(self) -> None:
        self.business.finish()
        self._collect()
        for party, deadlines in zip(self.parties, self.deadlines, strict=True):
            self.context.exercised.update(party.finish().exercised)
            self.context.stops.update(party.verdict.stops)
            self.context.exercised.update(deadlines.verdict.exercised if self.timers_judged else ())

    def _overdue(self, side: int, until: float, patience: float, *, alive: bool = True) -> None:
        party = self.parties[side]
        if party.link.open and alive and (due := party.owed_longest()):
            party.check_overdue(self.evidence.position, until, patience)
            self._collect(due.cause.position)

    def _collect(self, cause: int | None = None) -> None:
        """A missing reply has no place of its own, so it gets that of its `cause`."""
        for side, party in enumerate(self.parties):
            timed = self.deadlines[side].verdict.violations
            found = party.verdict.violations
            # A party that takes a defective order may copy the defect into its report: the same fault.
            if any(each.property in rules.DEFECTS.values() for each in found):
                found[:] = [each for each in found if each.property is not rules.VALID]
            for violation in (*found, *(timed if self.timers_judged else ())):
                self._keep(violation if cause is None else replace(violation, at=cause), side)
            party.verdict.violations.clear()
            timed.clear()
        for violation in self.business.violations():
            self._keep(violation, self.business.venue or 0)

    def _count_tolerated(self, side: int) -> None:
        for defect in self.parties[side].outbound.tolerated[:1]:
            key = self.names[side], self.names[1 - side], rules.VALID.id, defect.kind
            if key in self.context.incidents:
                self.context.incidents[key].count += 1

    def _keep(self, violation: Violation, side: int) -> None:
        incidents = self.context.incidents
        self.found += 1
        key = (self.names[side], self.names[1 - side], *violation.key())
        if key in incidents:
            incidents[key].count += 1
            return
        # Each rule that was broken gets a finding, whatever happens.
        if len(incidents) >= MAX_INCIDENTS and any(other[2] == key[2] for other in incidents):
            text = f"{key[0]} also broke {key[2]}, towards {key[1]}."
            self.context.notices.add(f"more of {key[2]}", printable(text))
            return
        incidents[key] = self.evidence.incident(violation, side, self.parties[side].terms)
