"""Faults in the form of what the engine sends."""

from __future__ import annotations

from collections.abc import Sequence

from venuecheck.fix import message as fix
from venuecheck.fix.message import Field
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.faults.naming import fault
from venuecheck.models.session.types import Write


def _with_length_error(engine: Engine, fields: list[Field], error: int) -> Write:
    return Write(fix.encode(engine.agreement.version.begin_string, fields, length_error=error))


@fault("gap-fill-length-stale", breaks="sends-well-framed")
class GapFillLengthStale(Engine):
    """Adds PossDupFlag after it has worked out BodyLength."""

    def write(self, fields: list[Field]) -> None:
        super().write(fields)
        if (Tag.PossDupFlag, "Y") in fields:
            self.outputs[-1] = _with_length_error(self, fields, -len("43=Y|"))


@fault("length-underflows", breaks="venue.output-bounded")
class LengthUnderflows(Engine):
    """The BodyLength of a Reject comes from a subtraction that wraps round."""

    def write(self, fields: list[Field]) -> None:
        super().write(fields)
        if fields[0] == (Tag.MsgType, fix.REJECT):
            self.outputs[-1] = _with_length_error(self, fields, 2**31)


@fault("logout-with-empty-text", breaks="sends-valid-messages")
class LogoutWithEmptyText(Engine):
    """Writes Text into a Logout even when it has nothing to say."""

    def send(self, kind: str, body: Sequence[Field] = ()) -> None:
        super().send(kind, body or ([(Tag.Text, "")] if kind == fix.LOGOUT else []))


@fault("reject-keeps-comp-ids", breaks="sends-right-identity")
class RejectKeepsCompIds(Engine):
    """Copies the header of a rejected message without swapping sender and target."""

    def header(self, kind: str, number: int) -> list[Field]:
        comp_ids = {Tag.SenderCompID: Tag.TargetCompID, Tag.TargetCompID: Tag.SenderCompID}
        swap = comp_ids if kind == fix.REJECT else {}
        return [(swap.get(tag, tag), value) for tag, value in super().header(kind, number)]


@fault("local-time-sent", breaks="sends-true-time")
class LocalTimeSent(Engine):
    """Writes the time in New York where UTC belongs."""

    def timestamp(self) -> str:
        return format_timestamp(self.now - 5 * 3600, milliseconds=self.agreement.version.has_milliseconds)


@fault("gap-fill-takes-number", breaks="sends-consecutive-numbers")
class GapFillTakesNumber(Engine):
    """Advances its number for a GapFill as for a new message, which leaves a hole."""

    def gap_fill(self, number: int, new_number: int) -> None:
        super().gap_fill(number, new_number)
        self.next_out += 1
