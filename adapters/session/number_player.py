"""Sends messages whose lengths and sequence numbers cannot be right, each in a session of its own.

The standard leaves a venue much freedom after such a message, so the session is not followed any further. Two
TestRequests behind it show whether the venue has taken it for a good one.
"""

from __future__ import annotations

from contextlib import ExitStack
from typing import NamedTuple

from venuecheck.adapters.playing import Player
from venuecheck.adapters.session.logon import open_session
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.session.stimuli import changed
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.fix import message as fix
from venuecheck.fix.framing import DATA_FIELDS
from venuecheck.fix.message import Field, Frame, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Note
from venuecheck.strategies.session_steps import BadNumber, WrongNumber
from venuecheck.strategies.steps import Scenario, Step

CARRIER_ID = "BAD-NUMBER"  # the TestReqID of a TestRequest that has the bad number in it
LAST_PROBE = "AFTER-2"
_DATA = "q7z3"
_JUMP = 5  # of a SequenceReset
# The type of message in which each field is sent, where that is no TestRequest.
_CARRIERS = {
    "BeginSeqNo": fix.RESEND_REQUEST,
    "EndSeqNo": fix.RESEND_REQUEST,
    "NewSeqNo": fix.SEQUENCE_RESET,
    "RefSeqNum": fix.REJECT,
    "EncodedTextLen": fix.REJECT,
    "NextExpectedMsgSeqNum": fix.LOGON,
    "MaxMessageSize": fix.LOGON,
    "RawDataLength": fix.LOGON,
}


class Sending(NamedTuple):
    """The data of the note that comes before each such message."""

    step: BadNumber
    true: int  # the number that a careless reader would find


def is_playable(step: BadNumber, venue: Venue) -> bool:
    """A large NewSeqNo may be followed, and only a reset would then give the session its numbers back."""
    tag, in_logon = getattr(Tag, step.field), _CARRIERS.get(step.field) == fix.LOGON
    lasting = tag == Tag.NewSeqNo and step.value not in ("empty", "negative") and not venue.may_reset
    configured = {*venue.sessions[0].header_fields, *venue.sessions[0].logon_fields}
    signed = in_logon and venue.settings.sign_logon is not None
    return tag in venue.dictionary.fields and not (lasting or signed or tag in configured)


def written(value: WrongNumber, true: int) -> str:
    return {
        "empty": "",
        "negative": str(-true),
        "2^31": str(2**31),
        "2^32+": str(2**32 + true),
        "2^64+": str(2**64 + true),
        "40 digits": "9" * 40,
    }[value]


class NumberPlayer(Player):
    def __init__(self, peer: Peer) -> None:
        self.peer, self.wire, self.trace = peer, peer.wire, peer.wire.trace
        self._used = False

    def open(self, scenario: Scenario, cleanup: ExitStack) -> None:
        open_session(self.peer)
        cleanup.callback(self.peer.hang_up)

    def takes(self, step: Step) -> bool:
        return isinstance(step, BadNumber) and is_playable(step, self.peer.venue)

    def begin_step(self, index: int) -> None:
        self.wire.begin_step(index)

    def play(self, step: Step) -> None:
        assert isinstance(step, BadNumber)
        peer, kind = self.peer, _CARRIERS.get(step.field, fix.TEST_REQUEST)
        if self._used:
            self._open_again()
        self._used, peer.answers_resends = True, False
        if kind == fix.LOGON:
            peer.hang_up()
            peer.reconnect()
            peer.next_out = peer.next_out if peer.venue.settings.features.persistent_numbers else 1
        true, frame = self._spoilt(step, kind)
        self.wire.record(
            Note(self.wire.now(), f"The next message has a bad {step.field}", Sending(step, true))
        )
        self.wire.send(peer.link, frame)
        peer.next_out = true if kind == fix.SEQUENCE_RESET else peer.next_out + 1
        heard: list[Message] = []
        peer.listeners.append(heard.append)
        for probe in ("AFTER-1", LAST_PROBE):
            peer.send(fix.TEST_REQUEST, [(Tag.TestReqID, probe)])

        def has_told() -> bool:
            ends = (fix.RESEND_REQUEST, fix.LOGOUT)
            told = any(one.type in ends or one.get(Tag.TestReqID) == LAST_PROBE for one in heard)
            return told or not peer.connected

        self.wire.wait(has_told, peer.patience)
        peer.listeners.remove(heard.append)
        peer.hang_up()

    def _open_again(self) -> None:
        self.peer.answers_resends = True
        try:
            open_session(self.peer)
        except VenueDown as error:
            self.wire.break_down(self.peer.link.number, "unreachable", str(error).partition(". ")[0])

    def _spoilt(self, step: BadNumber, kind: str) -> tuple[int, Frame]:
        peer, tag, number = self.peer, getattr(Tag, step.field), self.peer.next_out
        header, body = peer.header(kind, number), self._body(kind)
        if kind == fix.LOGON:
            header, body = list(peer.logon(reset=False).fields[2:-1]), []
        if tag == Tag.BodyLength:
            text = fix.join([*header, *body])
            head = f"8={peer.venue.version.begin_string}\x019={written(step.value, len(text))}\x01"
            return len(text), Garbled(fix.seal((head + text).encode("latin-1")), "has no true BodyLength")
        true = len(_DATA) if tag in DATA_FIELDS else int(dict([*header, *body]).get(tag, 1))
        value = written(step.value, true)
        if tag in dict([*header, *body]):
            return true, peer.build(changed([*header, *body], tag, value))
        added: list[Field] = [(tag, value), *([(DATA_FIELDS[tag], _DATA)] if tag in DATA_FIELDS else [])]
        in_header = tag in (Tag.SecureDataLen, Tag.XmlDataLen, Tag.LastMsgSeqNumProcessed)
        return true, peer.build([*header, *added, *body] if in_header else [*header, *body, *added])

    def _body(self, kind: str) -> list[Field]:
        bodies: dict[str, list[Field]] = {
            fix.TEST_REQUEST: [(Tag.TestReqID, CARRIER_ID)],
            fix.RESEND_REQUEST: [
                (Tag.BeginSeqNo, str(self._last_heard)),
                (Tag.EndSeqNo, str(self._last_heard)),
            ],
            fix.SEQUENCE_RESET: [(Tag.NewSeqNo, str(self.peer.next_out + _JUMP))],
            fix.REJECT: [(Tag.RefSeqNum, str(self._last_heard))],
        }
        return bodies.get(kind, [])

    @property
    def _last_heard(self) -> int:
        return max(1, self.peer.next_in - 1)
