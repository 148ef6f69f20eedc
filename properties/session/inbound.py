"""What the standard makes of a message that was sent to the venue, before its number is looked at."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from venuecheck.fix import message as fix
from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.message import Message
from venuecheck.fix.reject_reasons import Reason
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp
from venuecheck.fix.validation import Defect, validate
from venuecheck.fix.versions import Version
from venuecheck.properties.rule import Property
from venuecheck.properties.session import rules


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What the oracle knows of a session besides its trace."""

    version: Version
    dictionary: Dictionary
    tester_id: str
    venue_id: str
    own_dictionary: bool = False  # if not, the venue's user-defined tags are no defect
    clock_skew: float = 120
    persistent_numbers: bool = True
    answers_orders: bool = True
    unsupported_type: str = ""
    optional_cases: tuple[str, ...] = ()
    third_parties: tuple[str, ...] = ()  # agreed values of OnBehalfOfCompID
    credentials: Mapping[int, str] = field(default_factory=dict, repr=False)  # that a Logon must have
    recorded: bool = False  # from a log: a venue may end a session for reasons of its own

    @property
    def demands_price(self) -> bool:
        """Case 14 m is mandatory, but prices may have been cut out of a recording."""
        return not self.recorded or "14m" in self.optional_cases


@dataclass(frozen=True, slots=True)
class Flaw:
    """Something in a message that calls for a Reject, the end of the session, or both."""

    rule: Property
    reasons: tuple[int, ...] = ()  # those that a Reject may give; none allows any
    tags: tuple[int, ...] = ()
    fatal: bool = False
    text: str = ""  # what is wrong, where the rule's name does not say


LATE_ORIGINAL = Flaw(
    rules.ORIG_TIME, (Reason.SendingTimeAccuracyProblem,), (Tag.OrigSendingTime, Tag.SendingTime)
)


@dataclass(slots=True, eq=False)
class Inbound:
    position: int
    message: Message
    number: int
    flaw: Flaw | None
    late_echo: bool = False  # sent while a TestRequest of the venue was open


def is_reset(message: Message) -> bool:
    """Whether it is a SequenceReset in Reset mode, whose own MsgSeqNum is ignored."""
    return message.type == fix.SEQUENCE_RESET and not message.flag(Tag.GapFillFlag)


def flaw_of(message: Message, time: float, terms: Terms, defects: list[Defect] | None = None) -> Flaw | None:
    """If `defects` are given, the message is not validated against the dictionary again."""
    if message[Tag.BeginString] != terms.version.begin_string:
        return Flaw(rules.BEGIN_STRING, fatal=True)
    for tag, agreed in ((Tag.SenderCompID, terms.tester_id), (Tag.TargetCompID, terms.venue_id)):
        if (message.get(tag) or agreed) != agreed:
            comp_ids = Tag.SenderCompID, Tag.TargetCompID
            return Flaw(rules.COMP_ID, (Reason.CompIDProblem,), comp_ids, fatal=True)
    sent = parse_timestamp(message.get(Tag.SendingTime))
    if sent is not None and abs(sent - time) > terms.clock_skew:
        return Flaw(rules.SENDING_TIME, (Reason.SendingTimeAccuracyProblem,), (Tag.SendingTime,), fatal=True)
    if message.type == fix.LOGON and any(message.get(tag) != due for tag, due in terms.credentials.items()):
        return Flaw(rules.CREDENTIALS, fatal=True)
    if defects := validate(message, terms.dictionary) if defects is None else defects:
        reasons = tuple(reason for defect in defects for reason in defect.reasons)
        tags = tuple(tag for defect in defects for tag in defect.tags)
        return Flaw(rules.DEFECTS[defects[0].kind], reasons, tags, text=defects[0].text)
    if message.flag(Tag.PossDupFlag) and message.type != fix.SEQUENCE_RESET:
        original = parse_timestamp(message.get(Tag.OrigSendingTime))
        if original is None:
            return Flaw(rules.ORIG_TIME, (Reason.RequiredTagMissing,), (Tag.OrigSendingTime,))
        if sent is not None and original > sent:
            return LATE_ORIGINAL
    if "18" in terms.optional_cases and message.get(Tag.OnBehalfOfCompID) not in (None, *terms.third_parties):
        return Flaw(rules.THIRD_PARTY, (Reason.CompIDProblem,), (Tag.OnBehalfOfCompID,))
    if "17" in terms.optional_cases and message.type == fix.LOGON and message.get(Tag.EncryptMethod) != "0":
        return Flaw(rules.ENCRYPTION, (Reason.DecryptionProblem,), (Tag.EncryptMethod,))
    return None
