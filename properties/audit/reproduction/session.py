"""Translates what one party of a session sent into session steps, whose numbers are relative."""

from __future__ import annotations

from itertools import groupby

from venuecheck.fix import message as fix
from venuecheck.fix.dictionary import tags_in
from venuecheck.fix.message import Garbled, Message
from venuecheck.fix.structure import layouts
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp
from venuecheck.fix.trace import Closed, Connected, Received, Sent, Trace
from venuecheck.properties.audit.reproduction.pseudonyms import Pseudonyms
from venuecheck.properties.rule import Property
from venuecheck.properties.session import rules
from venuecheck.properties.session.inbound import Flaw, Terms, flaw_of
from venuecheck.strategies import session_steps as steps
from venuecheck.strategies.message_steps import FRESH_ID, NOW, TODAY, Send
from venuecheck.strategies.steps import Scenario, Step

_LONGEST_RUN = 3  # of equal steps
_FARTHEST = 1000  # numbers
# Under the other rules, the sample order stands in for any valid application message.
_ABOUT_CONTENTS = (rules.VALID_ACCEPTED, rules.VALID, rules.FRAMED, rules.UNSUPPORTED)
_ABOUT_INTRUDERS = (rules.SECOND_CONNECTION, rules.REFUSED_IN_SILENCE)
# The player writes these header fields itself.
_OWN_HEADER = (
    *(Tag.BeginString, Tag.BodyLength, Tag.MsgSeqNum, Tag.MsgType, Tag.SenderCompID, Tag.TargetCompID),
    *(Tag.SendingTime, Tag.PossDupFlag, Tag.PossResend, Tag.OrigSendingTime),
)
_GARBAGE: dict[str, steps.GarbageKind] = {
    "bytes sum to": "checksum",
    "third field": "header-order",
    "no tag=value": "soh-in-value",
    "does not start": "noise",
}


def session_steps(history: Trace, terms: Terms, broken: Property | None = None) -> Scenario:
    translator = _Translator(terms, keeps_contents=broken in _ABOUT_CONTENTS)
    events = history.events
    for at, event in enumerate(events):
        if isinstance(event, Connected):
            goes_on = any(getattr(later, "link", None) == translator.link for later in events[at:])
            last = not any(isinstance(later, Connected) for later in events[at + 1 :])
            if translator.live and (goes_on or (last and broken in _ABOUT_INTRUDERS)):
                translator.steps.append(steps.SecondConnection())
            else:
                translator.link, translator.live, translator.opening = event.link, False, True
        elif isinstance(event, Sent | Received | Closed) and translator.link in (None, event.link):
            translator.link = event.link
            translator.take(event)
    runs = (list(run)[:_LONGEST_RUN] for _, run in groupby(translator.steps))
    return tuple(step for run in runs for step in run)


class _Translator:
    def __init__(self, terms: Terms, *, keeps_contents: bool) -> None:
        self.steps: list[Step] = []
        self.link: int | None = None
        self.live = True
        self.opening = False  # nothing has been sent on this connection
        self._terms = terms
        self._names = Pseudonyms(self._terms.dictionary, now=NOW, today=TODAY, order_id=lambda _: FRESH_ID)
        self._keeps_contents = keeps_contents
        self._next = 0  # the sender's next number; 0 while unknown
        self._expected = 0  # by the party at fault
        self._now = 0.0
        self._recovering = False
        self._their_next = 1
        self._orders: set[str | None] = set()

    def take(self, event: Sent | Received | Closed) -> None:
        self._now = event.time
        if isinstance(event, Closed):
            if self.live and not event.by_venue:
                self.steps.append(steps.Disconnect())
            self.live = False
        elif isinstance(event.frame, Garbled):
            if isinstance(event, Sent):
                self._garbled(event.frame)
        elif isinstance(event, Received):
            self._received(event.frame)
        else:
            self._sent(event.frame, flaw_of(event.frame, event.time, self._terms))

    def _garbled(self, frame: Garbled) -> None:
        usual: steps.GarbageKind = "length-long" if frame.overshoot else "length-short"
        kind = next((kind for words, kind in _GARBAGE.items() if words in frame.reason), usual)
        if not (kind == "checksum" and self.steps and isinstance(self.steps[-1], steps.Garbage)):
            self.steps.append(steps.Garbage(what=kind))
            self._next += bool(self._next and kind == "soh-in-value")

    def _received(self, message: Message) -> None:
        if not message.flag(Tag.PossDupFlag):
            self._their_next = (message.number(Tag.MsgSeqNum) or 0) + 1
        self.live &= message.type != fix.LOGOUT
        wanted = message.number(Tag.BeginSeqNo) if message.type == fix.RESEND_REQUEST else None
        if wanted and not self.steps and wanted < self._next - 1:  # the history opens with a gap
            self.steps.append(steps.Logon(skip=_near(self._next - 1 - wanted)))
            self._expected = wanted

    def _sent(self, message: Message, flaw: Flaw | None) -> None:
        number = message.number(Tag.MsgSeqNum) or self._next
        known, opening, self.opening = self._next > 0, self.opening, False
        if not known or (message.type == fix.LOGON and message.flag(Tag.ResetSeqNumFlag)):
            self._next = self._expected = number
        if message.flag(Tag.PossDupFlag) and self._expected < self._next > number and not flaw:
            self._resent(message, number)
            return
        self._recovering = False
        skip = _near(number - (self._next if number >= self._next else self._expected))
        skip = min(skip, -1) if number < self._next else skip
        if message.type == fix.LOGON:
            step = self._logon(message, flaw, skip, opening)
            self.steps += [step] if known or flaw or Tag.NextExpectedMsgSeqNum in message else []
            self.live = True
        elif opening:
            self.steps.append(steps.BadLogon(defect="not-logon"))
        elif self.live:
            self.steps += filter(None, [self._flawed(message, flaw) if flaw else self._valid(message, skip)])
        self._count(message, number, counted=not (flaw and flaw.fatal))

    def _count(self, message: Message, number: int, *, counted: bool) -> None:
        target = (message.number(Tag.NewSeqNo) or 0) if message.type == fix.SEQUENCE_RESET else 0
        if target and not message.flag(Tag.GapFillFlag):
            self._next, self._expected = max(self._next, target), max(self._expected, target)
            return
        following = max(number + 1, target)
        if number == self._expected and counted:
            self._expected = following
        self._next = max(self._next, following)

    def _resent(self, message: Message, number: int) -> None:
        """A run of resent messages is one step."""
        reached = max(number + 1, message.number(Tag.NewSeqNo) or 0)
        if self._recovering:
            self.steps[-1] = steps.Recover()
        elif reached >= self._next and number == self._expected and message.type == fix.SEQUENCE_RESET:
            self.steps.append(steps.Recover(how="gap-fill"))
        else:
            self.steps.append(steps.Recover(how="first"))
        self._recovering = True
        self._expected = max(self._expected, reached)

    def _logon(self, logon: Message, flaw: Flaw | None, skip: int, opening: bool) -> Step:
        if flaw:
            defects: dict[object, steps.LogonDefect] = {
                rules.COMP_ID: "stranger",
                rules.BEGIN_STRING: "stranger",
                rules.SENDING_TIME: "stale",
            }
            return steps.BadLogon(defect=defects.get(flaw.rule, "no-heartbeat"))
        if logon.flag(Tag.ResetSeqNumFlag):
            return steps.Logon(reset=True) if opening else steps.ResetInSession()
        wanted = logon.number(Tag.NextExpectedMsgSeqNum)
        return steps.Logon(skip=skip, next_expected=wanted and _near(wanted - self._their_next))

    def _flawed(self, message: Message, flaw: Flaw) -> Step:
        if flaw.rule is rules.BEGIN_STRING:
            return steps.BadHeader(offence="begin-string")
        if flaw.rule is rules.COMP_ID:
            wrong_sender = message.get(Tag.SenderCompID) != self._terms.tester_id
            return steps.BadHeader(offence="sender-comp-id" if wrong_sender else "target-comp-id")
        if flaw.rule is rules.SENDING_TIME:
            sent = parse_timestamp(message.get(Tag.SendingTime)) or 0
            return steps.BadHeader(offence="future" if sent > self._now else "stale")
        if flaw.rule is rules.ORIG_TIME:
            stated = Tag.OrigSendingTime in message
            return steps.Invalid(defect="late-orig-sending-time" if stated else "no-orig-sending-time")
        return self._as_it_was(message)

    def _valid(self, message: Message, skip: int) -> Step | None:
        kind, number = message.type, message.number(Tag.MsgSeqNum) or 0
        if kind == fix.SEQUENCE_RESET:
            target = message.number(Tag.NewSeqNo) or 0
            if message.flag(Tag.GapFillFlag):
                jump = _near(target - number - 1)
                return steps.GapFill(skip=skip, jump=jump, poss_dup=message.flag(Tag.PossDupFlag))
            if target >= self._next > self._expected == number:
                return steps.Recover(how="reset")
            return steps.Reset(skip=skip, jump=_near(target - self._expected))
        if message.flag(Tag.PossDupFlag) and skip < 0:
            return steps.Duplicate()
        if kind == fix.RESEND_REQUEST:
            begin, end = message.number(Tag.BeginSeqNo) or 0, message.number(Tag.EndSeqNo) or 0
            back = self._their_next - begin - (begin >= self._their_next) if begin > 1 else 0
            count = 0 if end in (0, self._terms.version.open_end) else max(end - begin + 1, 1)
            return steps.ResendRequest(skip=skip, back=_near(back), count=_near(count))
        plain = {
            fix.HEARTBEAT: steps.Heartbeat,
            fix.TEST_REQUEST: steps.TestRequest,
            fix.REJECT: steps.Reject,
            fix.LOGOUT: steps.Logout,
        }
        if kind in plain:
            return plain[kind](skip=skip)
        if self._keeps_contents and not skip:
            return self._as_it_was(message)
        seen = message.get(Tag.ClOrdID) in self._orders
        self._orders.add(message.get(Tag.ClOrdID))
        resent = message.flag(Tag.PossResend)
        return steps.Order(skip=skip, poss_resend="no" if not resent else "seen" if seen else "new")

    def _as_it_was(self, message: Message) -> Step:
        dictionary, fields = self._terms.dictionary, message.fields[3:-1]
        in_header = set(tags_in(dictionary.header))
        start = next((at for at, (tag, _) in enumerate(fields) if tag not in in_header), len(fields))
        header = self._names.replace(field for field in fields[:start] if field[0] not in _OWN_HEADER)
        body = self._names.replace(fields[start:])
        needed: set[int] = set()
        if message.type in dictionary.messages:
            layout = layouts(dictionary, message.type)[1]
            needed = {*layout.required, *layout.groups, *layout.owners}
        spare = tuple((at, at + 1, -1) for at, (tag, _) in enumerate(body) if tag not in needed)
        return Send(message.type, tuple(body), tuple(header), spare=spare)


def _near(offset: int) -> int:
    return max(-_FARTHEST, min(offset, _FARTHEST))
