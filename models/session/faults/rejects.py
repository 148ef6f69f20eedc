"""Faults in refusing a message."""

from __future__ import annotations

from collections.abc import Sequence

from venuecheck.fix import message as fix
from venuecheck.fix.message import Field, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp
from venuecheck.fix.validation import Defect
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.faults.naming import fault


@fault("begin-string-unchecked", breaks="wrong-begin-string-ends-session")
class BeginStringUnchecked(Engine):
    """Checks the version in the Logon only."""

    def on_wrong_version(self, message: Message) -> None:
        self.accept(message)


@fault("target-comp-id-unchecked", breaks="wrong-comp-id-ends-session")
class TargetCompIdUnchecked(Engine):
    """Checks who a message is from, and not who it is for."""

    def wrong_comp_id(self, message: Message) -> int | None:
        tag = super().wrong_comp_id(message)
        return None if tag == Tag.TargetCompID else tag


@fault("any-third-party", breaks="wrong-third-party-rejected")
class AnyThirdParty(Engine):
    """Takes orders on behalf of anyone."""

    def wrong_comp_id(self, message: Message) -> int | None:
        tag = super().wrong_comp_id(message)
        return None if tag == Tag.OnBehalfOfCompID else tag


@fault("future-time-accepted", breaks="bad-sending-time-ends-session")
class FutureTimeAccepted(Engine):
    """Compares SendingTime without taking the absolute value."""

    def is_untimely(self, message: Message) -> bool:
        return (
            super().is_untimely(message) and (parse_timestamp(message.get(Tag.SendingTime)) or 0) < self.now
        )


@fault("orig-time-unchecked", breaks="poss-dup-time-checked")
class OrigTimeUnchecked(Engine):
    """Does not look at the OrigSendingTime of a message with the expected number."""

    def poss_dup_problem(self, message: Message) -> int | None:
        return None


@fault("rejected-message-not-counted", breaks="rejected-message-counted")
class RejectedMessageNotCounted(Engine):
    """Leaves the number of an invalid message unused, so it asks for that message again."""

    def on_invalid(self, message: Message, defect: Defect) -> None:
        super().on_invalid(message, defect)
        self.next_in -= 1


@fault("reject-tally-never-cleared", breaks="rejected-message-counted")
class RejectTallyNeverCleared(Engine):
    """Logs out at its third invalid message, however many good ones came between."""

    rejected = 0

    def on_connected(self) -> None:
        self.rejected = 0
        super().on_connected()

    def on_invalid(self, message: Message, defect: Defect) -> None:
        super().on_invalid(message, defect)
        self.rejected += 1
        if self.rejected == 3:
            self.log_out("Too many invalid messages")


@fault("reject-names-next-number", breaks="reject-names-message")
class RejectNamesNextNumber(Engine):
    """Fills RefSeqNum in from the expected number, after advancing it."""

    def send(self, kind: str, body: Sequence[Field] = ()) -> None:
        if kind == fix.REJECT:
            body = [(tag, str(self.next_in) if tag == Tag.RefSeqNum else value) for tag, value in body]
        super().send(kind, body)


@fault("missing-tag-called-invalid", breaks="reject-names-defect")
class MissingTagCalledInvalid(Engine):
    """Gives reason 0, invalid tag number, for a required tag that is missing."""

    def reject(self, message: Message, reason: int, tag: int | None, text: str) -> None:
        super().reject(message, 0 if reason == 1 and tag != Tag.OrigSendingTime else reason, tag, text)


@fault("unsupported-type-dropped", breaks="unsupported-type-answered")
class UnsupportedTypeDropped(Engine):
    """Says nothing to a valid message that its application has no use for."""

    def on_unsupported(self, message: Message) -> None:
        pass


@fault("crash-on-empty-value", breaks="venue.stays-up")
class CrashOnEmptyValue(Engine):
    """Reads the first character of a value that has none, and the process ends."""

    def on_invalid(self, message: Message, defect: Defect) -> None:
        if defect.kind == "empty-value":
            raise IndexError("string index out of range")
        super().on_invalid(message, defect)
