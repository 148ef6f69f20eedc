"""Drives the reference session engine with no socket and a clock of its own."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import dataclass, replace

from venuecheck.adapters.playing import Player
from venuecheck.fix import message as fix
from venuecheck.fix.framing import parse
from venuecheck.fix.message import Field, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.fix.trace import Note, Received, Sent, StepBegan, Trace
from venuecheck.models.session import types
from venuecheck.models.session.engine import Engine
from venuecheck.strategies.model_steps import AsInitiator, ModelEvent, ModelLogon, What
from venuecheck.strategies.steps import Scenario, Step

_EPOCH = 1_700_000_000.0
_ENCRYPT_METHODS = ("0", "2", "3")
_ORDER = (
    (Tag.HandlInst, "1"),
    (Tag.Symbol, "TEST"),
    (Tag.Side, "1"),
    (Tag.OrderQty, "1"),
    (Tag.OrdType, "1"),
)
_NEWS = ((Tag.Headline, "News"), (Tag.NoLinesOfText, "1"), (Tag.Text, "News"))


@dataclass(frozen=True)
class Transition:
    """One step of the engine, with its inner state on both sides."""

    before: Engine
    event: types.Input
    after: Engine
    written: list[Message]
    closed: bool
    delivered: bool


class ModelPlayer(Player):
    def __init__(self, model: type[Engine], agreement: types.Agreement) -> None:
        self.trace = Trace()
        self.now = _EPOCH
        self.model = model
        self.agreement = replace(agreement, encrypt_methods=_ENCRYPT_METHODS, max_logons=2, logout_seconds=10)
        self.engine = model(self.agreement)

    def open(self, scenario: Scenario, cleanup: ExitStack) -> None:
        self.feed(types.Connected(), "connected")
        self.log_on("0")

    def begin_step(self, index: int) -> None:
        self.trace.events.append(StepBegan(self.now, index))

    def play(self, step: Step) -> None:
        if isinstance(step, AsInitiator):
            self.engine = self.model(replace(self.agreement, initiator=True))
            self.feed(types.Connected(), "a new engine connects as initiator")
        elif isinstance(step, ModelLogon) and self.engine.phase is types.Phase.AWAITING_LOGON:
            self.log_on(self.engine.encrypt_method)
        elif isinstance(step, ModelEvent):
            self.happen(step.what)

    def happen(self, what: What) -> None:
        engine, version = self.engine, self.agreement.version
        order = [(Tag.ClOrdID, str(len(self.trace.events))), *_ORDER]
        order += [(Tag.TransactTime, format_timestamp(self.now))] if version.rank >= 42 else []
        everything = [(Tag.BeginSeqNo, "1"), (Tag.EndSeqNo, str(version.open_end))]
        gap_fill = [(Tag.GapFillFlag, "Y"), (Tag.NewSeqNo, str(engine.next_in + 1))]
        messages: dict[str, tuple[str, list[Field]]] = {
            "heartbeat": (fix.HEARTBEAT, []),
            "order": (fix.NEW_ORDER, order),
            "early-order": (fix.NEW_ORDER, order),
            "test-request": (fix.TEST_REQUEST, [(Tag.TestReqID, "T")]),
            "resend-request": (fix.RESEND_REQUEST, everything),
            "gap-fill": (fix.SEQUENCE_RESET, gap_fill),
            "logout": (fix.LOGOUT, []),
        }
        connected = engine.phase is not types.Phase.DISCONNECTED
        if what in messages and connected:
            self.arrive(*messages[what], skip=what == "early-order")
        elif what == "garbage" and connected:
            self.now += 0.25
            self.feed(types.Arrived(Garbled(b"noise", "is not FIX")), "garbage arrives")
        elif what == "logon-with-new-encryption" and engine.phase is types.Phase.AWAITING_LOGON:
            self.log_on(next(method for method in _ENCRYPT_METHODS[1:] if method != engine.encrypt_method))
        elif what == ("disconnect" if connected else "connect"):
            self.feed(types.Disconnected() if connected else types.Connected(), f"{what}ed")
        elif what == "stop":
            self.feed(types.Stop(), "the operator ends the session")
        elif what == "submit":
            self.feed(types.Submitted("B", _NEWS), "the application sends News")
        elif what.startswith("application"):
            self.feed(types.ApplicationIs(what == "application-up"), what.replace("-", " "))
        elif what.startswith("one-"):
            seconds = 1 if what == "one-second" else engine.heartbeat
            self.now += seconds
            self.feed(types.Tick(), f"{seconds} s pass")

    def log_on(self, encrypt_method: str) -> None:
        appl_ver_id = self.agreement.version.appl_ver_id
        body = [(Tag.EncryptMethod, encrypt_method), (Tag.HeartBtInt, "30")]
        self.arrive(fix.LOGON, [*body, (Tag.DefaultApplVerID, appl_ver_id)] if appl_ver_id else body)

    def arrive(self, kind: str, body: list[Field], skip: int = 0) -> None:
        agreement = self.agreement
        self.now += 0.25
        sent = format_timestamp(self.now, milliseconds=agreement.version.has_milliseconds)
        header = [(Tag.MsgType, kind), (Tag.MsgSeqNum, str(self.engine.next_in + skip))]
        header += [(Tag.SenderCompID, agreement.peer_id), (Tag.TargetCompID, agreement.own_id)]
        message = fix.build(agreement.version.begin_string, [*header, (Tag.SendingTime, sent), *body])
        self.trace.events.append(Sent(self.now, 0, message))
        self.feed(types.Arrived(message), "")

    def feed(self, event: types.Input, text: str) -> None:
        before, events = self.engine, self.trace.events
        self.engine, outputs = before.step(event, self.now)
        frames = [parse(output.data) for output in outputs if isinstance(output, types.Write)]
        events += [Note(self.now, text)] if text else []
        events += [Received(self.now, 0, frame) for frame in frames]
        written = [frame for frame in frames if isinstance(frame, Message)]
        delivered = any(isinstance(output, types.Deliver) for output in outputs)
        transition = Transition(before, event, self.engine, written, types.Close() in outputs, delivered)
        phase = self.engine.phase.name.lower().replace("_", " ")
        events.append(Note(self.now, f"state: {phase}", transition))
