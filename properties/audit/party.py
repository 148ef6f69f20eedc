"""The session oracle, made fit to judge one party of a recording.

How this works: a live run knows the venue's state and stops at the first fault. A recording does neither. So
where the party's count is unknown, it is assumed, and nothing that rests on it is reported until a reply
bears the assumption out. After a fault or a hole the party starts again from there.

Most of a recording is plain: valid messages, in sequence, with no recovery under way. For these the worlds
are left alone, and `_catch_up` later makes of them what the oracle would have.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from itertools import accumulate, islice
from typing import Any

from venuecheck.fix import message as fix
from venuecheck.fix.framing import is_sound, parse
from venuecheck.fix.message import Frame, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Closed, Connected, Event, Silence
from venuecheck.fix.validation import Defect, validate
from venuecheck.properties.audit.redaction import is_mask, masked_tags, stubbed_tags
from venuecheck.properties.session import replies, rules
from venuecheck.properties.session.blame import first_owed
from venuecheck.properties.session.inbound import Flaw, Inbound, Terms, flaw_of
from venuecheck.properties.session.monitor import Monitor
from venuecheck.properties.session.outbound import Outbound
from venuecheck.properties.session.replies import Fit, Lapse
from venuecheck.properties.session.wording import describe_due
from venuecheck.properties.session.worlds import Due, Phase, Suspect, World

OVERDUE_SECONDS = 60.0  # a reply that comes sooner than this is late at worst, not missing
_REACTION_SECONDS = 1.0
_OPEN_KEPT = 500
# A defect that goes by this often is only counted from then on, or it would hide every other fault.
_HABIT = 10

_OF_EVERY_MESSAGE = (rules.FRAMED, rules.VALID, rules.ADDRESSED, rules.TIMELY, rules.NUMBERED)
_OF_ONE_SIDE = (
    *(rules.FRAMED, rules.VALID, rules.ADDRESSED, rules.FILL_FORWARD, rules.ADMIN_GAP_FILLED),
    *(rules.RESEND_MARKED, rules.RESEND_EQUAL, rules.RESEND_TIME),
)
_WHATEVER_THE_COUNT = (
    *_OF_ONE_SIDE,
    *(rules.TIMELY, rules.NUMBERED, rules.LOGON_FIRST, rules.LOGON_ECHOES, rules.BEGIN_STRING, rules.COMP_ID),
)
# A party may leave, or want messages again, for reasons of its own at any time, and one of these
# rules is nearly always in play.
_ROUTINE = (
    *(rules.TEST_REQUEST, rules.HEARTBEAT_ACCEPTED, rules.KEEPS_LIVE, rules.REJECT_COUNTED, rules.CONTINUES),
    *(rules.VALID_ACCEPTED, rules.ORDER_NOT_LOST, rules.RESEND_NEW, rules.RESENDS),
)
_OF_REJECTS = (rules.REJECT_USES_NUMBER, *rules.DEFECTS.values())
_EVERYDAY = (*_ROUTINE, rules.LOGON_ANSWERED, rules.LOGON_RESETS, rules.NUMBERS_SURVIVE)
# Decryption, signature, CompID (an OnBehalfOfCompID or SubID too) and time: only the party can tell.
_PRIVATE_REASONS = ("7", "8", "9", "10")
_SAYS_TOO_LOW = re.compile(r"seq.{0,20}too low", re.IGNORECASE)


def says_too_low(logout: Message) -> bool:
    return _SAYS_TOO_LOW.search(logout.get(Tag.Text) or "") is not None


class _Originals(dict[int, Any]):
    """Messages are kept as bytes, which take a tenth of the room."""

    def get(self, number: int, default: Any = None) -> Any:
        found = super().get(number, default)
        return parse(found) if isinstance(found, bytes) else found

    def __setitem__(self, number: int, message: Message) -> None:
        super().__setitem__(number, message.raw)


class _RecordedOutbound(Outbound):
    def __init__(self, terms: Terms, exercised: Counter[str]) -> None:
        super().__init__(terms, exercised)
        self.originals = _Originals()
        self.habits: Counter[tuple[str, tuple[int, ...]]] = Counter()  # defects since the peer last objected

    def resent(self, message: Message) -> Lapse | None:
        """A GapFill may end far below the next number, so it does not tell what that is."""
        known = self.next is not None
        lapse = super().resent(message)
        self.next = self.next if known else None
        return lapse

    def _counts(self, kind: str, tags: tuple[int, ...], message: Message) -> bool:
        masked = kind in ("bad-format", "value-out-of-range") and (
            is_mask(message.get(tags[0]) or "")
            or (not is_sound(message) and tags[0] in stubbed_tags(message))
        )
        if kind == "empty-value" or (kind == "missing-tag" and not masked_tags(message)):
            masked = not is_sound(message)  # blanked out, or cut out
        return not masked and self.habits[kind, tags] < _HABIT and super()._counts(kind, tags, message)


class Party(Monitor):
    peer: Party

    def __init__(self, terms: Terms, memory: int, time_of: Callable[[int], float]) -> None:
        super().__init__(terms)
        self.outbound: _RecordedOutbound = _RecordedOutbound(terms, self.verdict.exercised)
        self.awaits: int | None = None  # the number of a plain message that it may be sent now
        self.speaks: int | None = None  # the number of a plain message that it may send now
        self.asked_unprompted = False  # for messages that the recording shows it had
        self.muddled_until = 0.0  # the order of the two sides' messages is in doubt
        self.alive = 0.0  # when it last sent anything
        self.assumed: float | None = None  # since when its count is only assumed
        self.habitual: list[Defect] = []  # in the last message that `defects` was asked about
        self._memory = memory
        self._time_of = time_of
        self._frame: Frame | None = None
        self._progress = 0.0  # when it last gave the reply that it had owed longest
        self._lagging = False
        self._open: dict[str, Inbound] = {}  # orders that await an answer, while the worlds lag
        self._last_answered = 0
        self._suspect: Suspect | None = None  # the last plain message that needs no reply
        self._plain_messages = self._plain_answers = self._plain_heartbeats = 0

    def defects(self, message: Message) -> list[Defect]:
        """In a message of its own: those that are no habit, nor due to redaction or a dictionary we lack."""
        found, outbound = validate(message, self.terms.dictionary), self.outbound
        self.habitual = found and [each for each in found if outbound.habits[each.kind, each.tags] >= _HABIT]
        return found and [each for each in found if outbound._counts(each.kind, each.tags, message)]

    def note_defects(self, message: Message) -> None:
        _trim(self.outbound.habits, 1000)
        self.outbound.habits.update((each.kind, each.tags) for each in self.defects(message))

    # Plain messages

    def is_plain_answer(self, name: str | None) -> bool:
        return name is None or not (
            name in self._references._repeats or (Tag.ClOrdID, name) in self._references._barred
        )

    def is_plain_order(self, name: str | None) -> bool:
        return name is not None and name not in self.standard.first_number and self.is_plain_answer(name)

    def sent_plain(self, position: int, message: Message, number: int, name: str | None) -> None:
        self.awaits, self._lagging = number + 1, True
        if message.type == fix.NEW_ORDER and name is not None:
            self.standard.first_number[name] = number
            if self.terms.answers_orders:
                self._open[name] = Inbound(position, message, number, None)
        elif message.type == fix.HEARTBEAT:
            self._suspect = Suspect(rules.HEARTBEAT_ACCEPTED, None, position)
            self._plain_heartbeats += 1
        else:
            self._suspect = Suspect(rules.VALID_ACCEPTED, None, position)

    def received_plain(self, message: Message, number: int, name: str | None, time: float) -> None:
        self.speaks = self.outbound.next = number + 1
        self.outbound.originals[number] = message
        self.alive = time
        self._plain_messages += 1
        if name in self._open:
            if name == next(iter(self._open)):
                self._progress = time
            self._last_answered = max(self._last_answered, self._open.pop(name).number)
            self._plain_answers += 1
            self.assumed = None
        if name in self.standard.first_number:
            self.standard.answered.setdefault(name, set()).add(
                message.get(Tag.ExecType) or message.get(Tag.OrdStatus) or ""
            )

    def settle(self) -> None:
        """Find out whether plain messages may pass the worlds by."""
        link, worlds = self.link, self.worlds
        self._catch_up()
        live = link.open and link.logged_on and not link.logged_out
        self.speaks = self.outbound.next if live and not any(world.later for world in worlds) else None
        self.awaits = None
        if len(worlds) != 1 or not link.open or link.swallowing or link.testing:
            return
        world = worlds[0]
        if world.phase is not Phase.ACTIVE or world.top or world.gap_seen:
            return
        if all(due.kind == "answer" and due.rule is rules.ORDER_NOT_LOST and due.need for due in world.later):
            self._open = {due.cause.message[Tag.ClOrdID]: due.cause for due in world.later}
            self._lagging = bool(self._open)
            self.worlds = [world._replace(later=())] if world.later else worlds
            self.awaits, self.speaks = world.expected, self.outbound.next if live else None

    def _catch_up(self) -> None:
        self.standard.last_sent = self.next_from_venue - 1
        if not self._lagging or self.awaits is None:
            return
        world = self.worlds[0]
        counted = (*world.unproven, *range(max(world.expected, self.awaits - 24), self.awaits))
        self.worlds = [
            world._replace(
                expected=self.awaits,
                later=tuple(Due("answer", rules.ORDER_NOT_LOST, order) for order in self._open.values()),
                unproven=tuple(number for number in counted[-48:] if number > self._last_answered),
                suspect=self._suspect or world.suspect,
            )
        ]
        self._lagging, self._open, self._last_answered, self._suspect = False, {}, 0, None

    def forget_old(self) -> None:
        """Called now and then, to bound the memory."""
        standard, references = self.standard, self._references
        for table in self.outbound.originals, standard.first_number, standard.answered, references._barred:
            _trim(table, self._memory)
        for recent in self._recent, references.test_requests:
            _trim(recent, min(self._memory // 4, 100))
        _trim(self._open, _OPEN_KEPT)
        self.worlds = [world._replace(later=world.later[-_OPEN_KEPT:]) for world in self.worlds]

    def shed(self, room: int) -> None:
        """Forget the oldest of its messages, until the rest fit in so many bytes."""
        originals: dict[int, Any] = self.outbound.originals
        totals = accumulate(len(raw) for raw in reversed(originals.values()))
        for number in list(originals)[: sum(total > room for total in totals)]:
            del originals[number]

    # What the recording does not show

    def join(self, position: int, time: float, link: int) -> None:
        """Come in on a session that is under way."""
        self.feed(position, Connected(time, link, self.terms.tester_id))
        self.link.spoke = self.link.logged_on = True
        self.lose_track(own_numbers=True)

    def lose_track(self, *, own_numbers: bool = False) -> None:
        self._catch_up()
        self.worlds, self.awaits, self.speaks, self.assumed = [], None, None, None
        self.link.testing = False
        self._unplaced.clear()
        self._references._barred.clear()
        if own_numbers:
            self.outbound.next = None

    def start_again(self) -> None:
        """Both parties have gone back to 1, as they do each day."""
        self._start_again()
        self.outbound.restart(None)
        self.assumed = None

    def owed_longest(self) -> Due | None:
        self._catch_up()
        if self.assumed is not None or self.link.logged_out or not self.link.logged_on:
            return None
        dues = list(map(first_owed, self.worlds))
        return (
            None
            if None in dues
            else max(filter(None, dues), key=lambda due: due.cause.position, default=None)
        )

    def owes_heartbeat(self) -> bool:
        return any(due.kind == "heartbeat" for world in self.worlds for due in world.due)

    def may_object(self) -> bool:
        """Whether what it is known to have been sent calls for a ResendRequest or the end of the session."""
        return all(any(due.kind in ("ask", "end") for due in world.due) for world in self.worlds)

    def awaited(self) -> list[int]:
        """The positions of the messages to which it owes a reply."""
        dues = (due for world in self.worlds for due in (*world.due, *world.later))
        return [cause.position for cause in (*self._open.values(), *(due.cause for due in dues))]

    def check_overdue(self, position: int, until: float, patience: float) -> None:
        """A reply is missing only if the party was seen alive long after it was due."""
        if due := self.owed_longest():
            waited = min(self.alive, until) - max(self._time_of(due.cause.position), self._progress)
            if waited >= patience:
                self.feed(position, Silence(until, self.link.number, waited))

    def check_before_logout(self, now: float, patience: float) -> int | None:
        """It is too late now for a resend or a Reject. Gives the position of what called for one."""
        self._catch_up()
        owed = [
            [due for due in world.later if due.required and due.kind != "answer"] for world in self.worlds
        ]
        if self.assumed is not None or self.link.logged_out or not owed or not all(owed):
            return None
        due = owed[0][0]
        if now - max(self._time_of(due.cause.position), self._progress) < patience:
            return None
        self._frame = None
        self._report(Lapse(due.rule, f"expected {describe_due(due)}, got a Logout", due.variant), timed=True)
        return due.cause.position

    # The oracle

    def feed(self, position: int, event: Event) -> None:
        self._catch_up()
        self.awaits = self.speaks = self._frame = None
        super().feed(position, event)
        if self.stopped:
            self.stopped = False
            self.lose_track()

    def finish(self) -> Any:
        counts = self.verdict.exercised
        counts.update({rule.id: self._plain_messages for rule in _OF_EVERY_MESSAGE})
        counts.update({rule.id: self._plain_answers for rule in (rules.ORDER_NOT_LOST, rules.VALID_ACCEPTED)})
        counts[rules.HEARTBEAT_ACCEPTED.id] += self._plain_heartbeats
        return super().finish()

    def _flaw_of(self, message: Message, time: float) -> Flaw | None:
        return flaw_of(message, time, self.terms, self.peer.defects(message))

    def _sent(self, frame: Frame, time: float) -> None:
        if isinstance(frame, Message):
            number, resent = (
                frame.number(Tag.MsgSeqNum),
                frame.flag(Tag.PossDupFlag) or frame.type == fix.SEQUENCE_RESET,
            )
            if frame.type == fix.LOGON and frame.flag(Tag.ResetSeqNumFlag):
                self._recent.clear()
                self.assumed = None
            elif resent and self.assumed is not None:
                self.lose_track()
            elif number and not resent and not self.worlds:
                opening = frame.type == fix.LOGON and (self.link.by_venue or not self.link.logged_on)
                self.worlds = [World(Phase.AWAITING_LOGON if opening else Phase.ACTIVE, number)]
                self.assumed = time
        super()._sent(frame, time)

    def _received(self, frame: Frame, time: float) -> None:
        self._frame, self.alive = frame, time
        if not isinstance(frame, Message):
            super()._received(frame, time)
            self.outbound.next, self.stopped = None, False
            return
        number = frame.number(Tag.RefSeqNum)
        if number and number not in self._recent and (cause := self.peer.outbound.originals.get(number)):
            self._recent[number] = Inbound(self._position, cause, number, None)
        if frame.type == fix.REJECT:
            self.peer.outbound.habits.clear()
        super()._received(frame, time)
        if self.stopped:
            self.link.logged_on |= frame.type == fix.LOGON
            self.link.logged_out |= frame.type == fix.LOGOUT
            if not frame.flag(Tag.PossDupFlag) and self.outbound.next:
                self.outbound.next = max(self.outbound.next, (frame.number(Tag.MsgSeqNum) or 0) + 1)
            if frame.type in (fix.LOGON, fix.SEQUENCE_RESET):
                self.outbound.next = None
        elif self.assumed is not None and time - self.assumed > 2 and not any(map(first_owed, self.worlds)):
            self.assumed = None

    def _closed(self, event: Closed) -> None:
        link = self.link
        if event.by_venue and link.open and link.logged_on and not link.logged_out and not event.reset:
            fits = [fit for world in self.worlds for fit in replies.closing(world, reset=False)]
            link.open = not self._adopt(fits)
        super()._closed(Closed(event.time, event.link, event.by_venue and not event.reset))

    def _may_leave(self, now: float) -> bool:
        """Yes, unless it is plainly a reaction to something that calls for another."""
        frame = self._frame
        if isinstance(frame, Message) and says_too_low(frame):
            return False
        return not (self.link.logged_on and all(self._is_provoked(world, now) for world in self.worlds))

    def _is_provoked(self, world: World, now: float) -> bool:
        causes = [(due.rule, due.cause.position) for due in (*world.due, *world.later) if due.required]
        if world.suspect:
            causes.append((world.suspect.rule, world.suspect.position))
        return any(
            rule not in _EVERYDAY and now - self._time_of(at) < _REACTION_SECONDS for rule, at in causes
        )

    def _adopt(self, fits: list[Fit], *, timed: bool = False) -> bool:
        longest = first_owed(self.worlds[0]) if self.worlds else None
        adopted = super()._adopt(fits, timed=timed)
        if met := next((fit.met for fit in fits if fit.met), None):
            if met.kind in ("heartbeat", "answer"):
                self.assumed = None
            if longest is None or met.cause.position <= longest.cause.position:
                self._progress = self.alive
        elif isinstance(self._frame, Message) and self._frame.flag(Tag.PossDupFlag):
            self._progress = self.alive  # a long resend is under way
        return adopted

    def _report(
        self, lapse: Lapse, *, derails: bool = False, diverges: bool = False, timed: bool = False
    ) -> None:
        frame = self._frame
        if derails and isinstance(frame, Message) and frame.type == fix.RESEND_REQUEST:
            routine = lapse.rule in _ROUTINE and not self.owes_heartbeat()
            self.asked_unprompted = routine and self.assumed is None
            if lapse.rule in _OF_REJECTS and self._was_valid(frame.number(Tag.BeginSeqNo) or 0):
                lapse = Lapse(rules.VALID_ACCEPTED, lapse.summary)  # it dropped that one, before the bad one
        excused = self.asked_unprompted or self.assumed is not None or self._rejects_unseen_flaw(lapse)
        muddled = self.alive < self.muddled_until and lapse.rule not in _OF_ONE_SIDE
        if not muddled and (lapse.rule in _WHATEVER_THE_COUNT or not excused):
            super()._report(lapse, derails=derails, timed=timed)
            if derails:
                self.verdict.stops[f"{lapse.rule.id} was broken"] += 1
        else:
            derails = True  # a flaw that we cannot see may end the session
            self.verdict.stops["the recording does not show why a party acted as it did"] += 1
        self.stopped |= derails

    def _was_valid(self, number: int) -> bool:
        message = self.peer.outbound.originals.get(number)
        return bool(message and message.type not in fix.SESSION_TYPES and not self.peer.defects(message))

    def _rejects_unseen_flaw(self, lapse: Lapse) -> bool:
        """Whether this is a Reject for something that the party could see and we cannot."""
        reject = self._frame
        if not isinstance(reject, Message) or reject.type != fix.REJECT:
            return False
        cause = self._recent.get(reject.number(Tag.RefSeqNum) or 0)
        if (
            cause
            and cause.flaw
            and reject.get(Tag.SessionRejectReason) in _PRIVATE_REASONS
            and lapse.rule is rules.VALID_ACCEPTED
        ):
            return True
        if cause is None or cause.flaw:
            return cause is None and not any(map(first_owed, self.worlds))
        unseen = reject.get(Tag.SessionRejectReason) in _PRIVATE_REASONS or cause.message.type == fix.LOGON
        return unseen or bool(validate(cause.message, self.terms.dictionary))


def _trim(table: dict[Any, Any], size: int) -> None:
    if len(table) > size + size // 4:
        kept = list(islice(table.items(), len(table) - size, None))
        table.clear()
        dict.update(table, kept)
