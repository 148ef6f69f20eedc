"""What must hold of all that a venue sends, whatever it was sent."""

from __future__ import annotations

from collections import Counter
from operator import itemgetter

from venuecheck.fix import message as fix
from venuecheck.fix.dictionary import tags_in
from venuecheck.fix.message import Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp
from venuecheck.fix.validation import validate
from venuecheck.properties.rule import Property
from venuecheck.properties.session import rules
from venuecheck.properties.session.inbound import Terms, is_reset
from venuecheck.properties.session.transitions import Lapse
from venuecheck.properties.session.wording import describe

ORIGINALS_KEPT = 10_000
_DEFECTS_A_MESSAGE = 5


class NumberingBroken(Exception):
    """The venue's numbering is broken, so its later messages cannot be placed."""

    def __init__(self, rule: Property, summary: str) -> None:
        self.lapse = Lapse(rule, summary)


def garbled_lapse(frame: Garbled) -> Lapse:
    return Lapse(rules.FRAMED, f"expected a message, got one that {frame.reason}")


class Outbound:
    def __init__(self, terms: Terms, exercised: Counter[str]) -> None:
        self.terms = terms
        self.next: int | None = None  # the number of its next new message, once known
        self.unseen: int | None = None  # the first number that it used while we were away, until it is resent
        self.originals: dict[int, Message] = {}
        self.resetting = False  # we have sent ResetSeqNumFlag, and its Logon has not come yet
        self.exercised = exercised
        self._envelope = {*fix.FRAMING_TAGS, *tags_in((*terms.dictionary.header, *terms.dictionary.trailer))}
        self._envelope.discard(Tag.MsgType)  # a resend may change the rest of the header, but not this

    def restart(self, number: int | None) -> None:
        self.next, self.unseen, self.resetting = number, None, False
        self.originals.clear()

    def is_resent(self, message: Message) -> bool:
        """Whether a message fills an old number rather than taking a new one."""
        if message.type == fix.LOGON and not message.flag(Tag.PossDupFlag):
            return False
        if message.flag(Tag.PossDupFlag):
            return True
        number = message.number(Tag.MsgSeqNum) or 0
        if self.next is None or number >= self.next:
            return False
        original = self.originals.get(number)
        repeatable = message.type == fix.REJECT or message.type not in fix.SESSION_TYPES
        same = original is not None and repeatable and self._same(original, message)
        return same or (message.type == fix.SEQUENCE_RESET and message.flag(Tag.GapFillFlag))

    def form(self, message: Message, time: float) -> list[Lapse]:
        terms, lapses = self.terms, []
        for rule in (rules.FRAMED, rules.ADDRESSED, rules.TIMELY):
            self.exercised[rule.id] += 1
        for tag, agreed in (
            (Tag.BeginString, terms.version.begin_string),
            (Tag.SenderCompID, terms.venue_id),
            (Tag.TargetCompID, terms.tester_id),
        ):
            if message.get(tag) != agreed:
                summary = f"expected {terms.dictionary.label(tag)} '{agreed}', got '{message.get(tag)}'"
                lapses.append(Lapse(rules.ADDRESSED, summary))
                break
        # The dictionary does not apply to a message of another version.
        if message.get(Tag.BeginString) == terms.version.begin_string:
            lapses += self.defects(message, known=(Tag.SenderCompID, Tag.TargetCompID) if lapses else ())
        sent = parse_timestamp(message.get(Tag.SendingTime))
        if sent is not None and abs(sent - time) > terms.clock_skew:
            summary = f"expected the present time, got one {sent - time:+.0f} s from it"
            lapses.append(Lapse(rules.TIMELY, summary))
        return lapses

    def defects(self, message: Message, *, known: tuple[int, ...] = ()) -> list[Lapse]:
        """One for each field at fault, or in a recording for the first. `known` tags are reported already."""
        self.exercised[rules.VALID.id] += 1
        dictionary, lapses = self.terms.dictionary, []
        for defect in validate(message, dictionary):
            if self.counts(defect.kind, defect.tags, message) and not set(known) & set(defect.tags[:1]):
                name = dictionary.message_name(message.type) or "message"
                summary = f"expected a valid {name}, got one where {defect.text}"
                if self.terms.recorded:
                    return [Lapse(rules.VALID, summary, defect.kind)]
                variant = " ".join([defect.kind, *map(str, defect.tags[:1])])
                lapses.append(Lapse(rules.VALID, summary, variant))
        return lapses[:_DEFECTS_A_MESSAGE]

    def counts(self, kind: str, tags: tuple[int, ...], message: Message) -> bool:
        """Without the venue's own dictionary, we cannot know which user-defined tags and types it has."""
        if self.terms.own_dictionary:
            return True
        if kind in ("undefined-tag", "foreign-tag"):
            return not tags or tags[0] < fix.FIRST_USER_TAG
        return kind != "unknown-type" or not message.type.startswith("U")

    def new(self, message: Message) -> Lapse | None:
        number = message.number(Tag.MsgSeqNum)
        if number is None:
            got = (message.get(Tag.MsgSeqNum) or "")[:40]
            raise NumberingBroken(rules.NUMBERED, f"expected a MsgSeqNum, got '{got}'")
        if is_reset(message):
            return self._jump(message.number(Tag.NewSeqNo) or 0, (self.next or 1) - 1)
        went_back = self.next is None or number < self.next  # or else it has refused the reset
        if message.type == fix.LOGON and (
            message.flag(Tag.ResetSeqNumFlag) or (self.resetting and went_back)
        ):
            self.restart(number)
        elif message.type == fix.LOGON and self.next is not None:
            self.resetting = False
            # It may have numbered messages while we were away, so only a step back is wrong.
            if number < self.next:
                summary = f"expected a Logon numbered {self.next} or more, got {number}"
                raise NumberingBroken(rules.NUMBERS_SURVIVE, summary)
            if number > self.next:
                self.unseen = self.unseen or self.next
        elif self.next is not None:
            self.exercised[rules.NUMBERED.id] += 1
            if number != self.next:
                got = describe(message, self.terms.dictionary)
                summary = f"expected MsgSeqNum {self.next}, got {number} on {got}"
                raise NumberingBroken(rules.NUMBERED, summary)
        self.store(message, number)
        if message.type == fix.SEQUENCE_RESET:
            return self._jump(message.number(Tag.NewSeqNo) or 0, number)
        return None

    def store(self, message: Message, number: int) -> None:
        self.next = number + 1
        self.originals[number] = message
        self.originals.pop(number - ORIGINALS_KEPT, None)

    def _jump(self, target: int, number: int) -> Lapse | None:
        self.exercised[rules.FILL_FORWARD.id] += 1
        if target <= number:
            return Lapse(rules.FILL_FORWARD, f"expected a NewSeqNo above {number}, got {target}")
        self.next = max(self.next or 0, target)
        return None

    def resent(self, message: Message) -> Lapse | None:
        number, kind = message.number(Tag.MsgSeqNum) or 0, message.type
        # In a recording, the peer may lack messages that we have seen.
        reached = 0 if self.terms.recorded else (self.unseen or self.next or 1) - 1
        self.unseen = None if number == self.unseen else self.unseen
        if kind == fix.SEQUENCE_RESET:
            self.exercised[rules.ADMIN_GAP_FILLED.id] += 1
            beyond = self.next is not None and number > self.next
            target, gap_fill = message.number(Tag.NewSeqNo) or 0, message.flag(Tag.GapFillFlag)
            if beyond and gap_fill and target > number:
                summary = f"expected MsgSeqNum {self.next} at most, got a GapFill numbered {number}"
                return Lapse(rules.FILL_FORWARD, summary, "never-sent")
            if lapse := self._jump(target, number if gap_fill else reached):
                return lapse
        elif number == self.next:
            self.next = number + 1  # a message that was queued may come as PossDup the first time
        if kind in fix.SESSION_TYPES and kind not in (fix.SEQUENCE_RESET, fix.REJECT):
            got = describe(message, self.terms.dictionary)
            return Lapse(rules.ADMIN_GAP_FILLED, f"expected a GapFill for number {number}, got {got}")
        self.exercised[rules.RESEND_MARKED.id] += 1
        if not message.flag(Tag.PossDupFlag):
            return Lapse(rules.RESEND_MARKED, f"expected PossDupFlag=Y on resent message {number}, got none")
        return None if kind == fix.SEQUENCE_RESET else self._against_original(message, number)

    def _against_original(self, message: Message, number: int) -> Lapse | None:
        claimed, stamp = message.get(Tag.OrigSendingTime) or "", message.get(Tag.SendingTime)
        first_sent, sent = parse_timestamp(claimed), parse_timestamp(stamp)
        if first_sent is None or (sent is not None and first_sent > sent):
            summary = f"expected an OrigSendingTime not after {stamp}, got {claimed or 'none'}"
            return Lapse(rules.RESEND_MARKED, summary)
        original = self.originals.get(number)
        if original is None:
            self.originals[number] = message
            return None
        self.exercised.update((rules.RESEND_EQUAL.id, rules.RESEND_TIME.id))
        if not self._same(original, message):
            before, after = self._body(original), self._body(message)
            was, now = (fix.join(fields) or "nothing" for fields in (before - after, after - before))
            if before == after:
                was, now = "the entries of each group in order", "them in another order"
            return Lapse(rules.RESEND_EQUAL, f"expected {was} as in the first message {number}, got {now}")
        stated = original.get(Tag.OrigSendingTime) or original.get(Tag.SendingTime)
        # Some engines write OrigSendingTime with fewer digits.
        digits = min(len(stated or ""), len(claimed))
        if stated and stated[:digits] != claimed[:digits]:
            return Lapse(rules.RESEND_TIME, f"expected OrigSendingTime {stated}, got {claimed}")
        return None

    def _body(self, message: Message) -> Counter[fix.Field]:
        return Counter(field for field in message.fields if field[0] not in self._envelope)

    def _same(self, original: Message, message: Message) -> bool:
        """Fields may change places, but the values of one tag, as in a group, may not."""
        one, other = (
            sorted((field for field in each.fields if field[0] not in self._envelope), key=itemgetter(0))
            for each in (original, message)
        )
        return one == other
