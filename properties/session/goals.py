"""The verification goals that speak of an engine's inner state, checked on the model in virtual time.

Each follows the English of its goal rather than the published formula, several of which are vacuous. A goal
returns None where its premise does not hold, and otherwise whether its conclusion does.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.session.model_player import ModelPlayer, Transition
from venuecheck.adapters.settings import Session, Settings
from venuecheck.adapters.transport.server import agreement_of
from venuecheck.fix import message as fix
from venuecheck.fix.message import Message
from venuecheck.fix.reject_reasons import BusinessReason
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Note, Trace
from venuecheck.models.faults import with_fault
from venuecheck.models.session import types
from venuecheck.models.session.engine import Engine
from venuecheck.models.session.types import Ending, Phase
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.properties.suite import Suite
from venuecheck.strategies.machine import Source
from venuecheck.strategies.model import ModelMachine
from venuecheck.strategies.steps import Scenario

Goal = Callable[[Transition], bool | None]
GOALS: list[tuple[Property, str, Goal]] = []


def _goal(name: str, clause: str, expected: str) -> Callable[[Goal], Goal]:
    def register(goal: Goal) -> Goal:
        GOALS.append((Property(f"model.{name}", "must", goal.__doc__ or "", clause), expected, goal))
        return goal

    return register


def _arrived(step: Transition, kind: str | None = None) -> Message | None:
    frame = step.event.frame if isinstance(step.event, types.Arrived) else None
    return frame if isinstance(frame, Message) and kind in (None, frame.type) else None


def _wrote(step: Transition, kind: str) -> list[Message]:
    return [message for message in step.written if message.type == kind]


def _new_encryption(step: Transition) -> Message | None:
    logon = _arrived(step, fix.LOGON)
    negotiating = step.before.agreement.initiator and step.before.phase is Phase.AWAITING_LOGON
    changed = logon and logon.get(Tag.EncryptMethod) != step.before.encrypt_method
    return logon if negotiating and changed else None


@_goal("application-down-rejects", "Goal Base 1; case 14 l", "a reject for the application, and no delivery")
def _application_down(step: Transition) -> bool | None:
    """While the application is down, a valid application message gets a BusinessMessageReject."""
    order, before = _arrived(step, fix.NEW_ORDER), step.before
    in_sequence = order and order.number(Tag.MsgSeqNum) == before.next_in
    if not in_sequence or before.application_up or before.phase is not Phase.ACTIVE:
        return None
    if not before.agreement.version.has_business_reject:
        return bool(_wrote(step, fix.REJECT)) and not step.delivered
    reasons = [reject.get(Tag.BusinessRejectReason) for reject in _wrote(step, fix.BUSINESS_REJECT)]
    return BusinessReason.ApplicationNotAvailable in reasons and not step.delivered


@_goal("sending-restarts-clock", "Goal Heartbeat 1", "the time of the last send to be now")
def _send_clock(step: Transition) -> bool | None:
    """Whatever is sent restarts the wait for the next Heartbeat."""
    return step.after.last_sent == step.after.now if step.written else None


@_goal("receiving-restarts-clock", "Goal Heartbeat 2", "only a message that is not garbled to count as heard")
def _receive_clock(step: Transition) -> bool | None:
    """Every message that is not garbled, and nothing else, restarts the wait for a TestRequest."""
    if not isinstance(step.event, types.Arrived):
        return None
    return step.after.last_received == (step.after.now if _arrived(step) else step.before.last_received)


@_goal("initiator-logs-on-first", "Goal Logon 1; case 1B a", "one Logon and nothing else")
def _logon_first(step: Transition) -> bool | None:
    """On connecting, an initiator sends a Logon."""
    if not (isinstance(step.event, types.Connected) and step.before.agreement.initiator):
        return None
    return [message.type for message in step.written] == [fix.LOGON]


@_goal("queues-until-logged-on", "Goal Logon 2; case 16", "the message to be stored and not sent")
def _queues(step: Transition) -> bool | None:
    """Outside a session, an application's message is not sent but kept under its number for a resend."""
    if not isinstance(step.event, types.Submitted) or step.before.phase is Phase.ACTIVE:
        return None
    stored = step.after.store
    return not step.written and stored is not None and stored.number == step.before.next_out


@_goal("new-encryption-acknowledged", "Goal Logon 4", "a Logon with the new EncryptMethod")
def _third_logon(step: Transition) -> bool | None:
    """When the acceptor changes the encryption, the initiator acknowledges that with another Logon."""
    logon = _new_encryption(step)
    if not logon or step.before.logons_sent >= step.before.agreement.max_logons:
        return None
    methods = [message.get(Tag.EncryptMethod) for message in _wrote(step, fix.LOGON)]
    return methods == [logon.get(Tag.EncryptMethod)]


@_goal("logon-loop-broken", "Goal Logon 4", "a disconnect, and no further Logon")
def _logon_loop(step: Transition) -> bool | None:
    """The exchange of Logons over the encryption stops at a limit."""
    if not _new_encryption(step) or step.before.logons_sent < step.before.agreement.max_logons:
        return None
    return step.closed and not _wrote(step, fix.LOGON)


@_goal("disconnect-is-abnormal", "Goal Logoff 1", "the ending to be recorded as abnormal")
def _abnormal(step: Transition) -> bool | None:
    """A disconnect before both Logouts have been exchanged is an abnormal ending."""
    in_session = step.before.phase in (Phase.ACTIVE, Phase.LOGOUT_SENT)
    if not (in_session and isinstance(step.event, types.Disconnected)):
        return None
    return step.after.ending is Ending.ABNORMAL


@_goal("logout-awaits-confirmation", "Goal Logoff 2; case 12", "the connection to stay open")
def _awaits(step: Transition) -> bool | None:
    """Whoever sends the first Logout stays connected until it is confirmed, or a time limit passes."""
    before = step.before
    if isinstance(step.event, types.Stop) and before.phase is Phase.ACTIVE:
        return not step.closed
    in_time = step.after.now - before.waiting_since < before.agreement.logout_seconds
    waiting = before.phase is Phase.LOGOUT_SENT and in_time and not _arrived(step, fix.LOGOUT)
    return not step.closed if waiting else None


@_goal("silent-after-logout", "Goal Logoff 3", "only what a ResendRequest asks for")
def _silent(step: Transition) -> bool | None:
    """After sending the first Logout, an engine sends nothing but what a ResendRequest asks for."""
    if step.before.phase is not Phase.LOGOUT_SENT:
        return None
    if _arrived(step, fix.RESEND_REQUEST):
        return bool(step.written) and all(message.flag(Tag.PossDupFlag) for message in step.written)
    return not step.written


@_goal("gap-starts-recovery", "Goals Sequence Number 2, 4", "recovery, with the message held back")
def _recovery(step: Transition) -> bool | None:
    """An application message numbered too high puts the engine in recovery, and is not delivered."""
    order, before = _arrived(step, fix.NEW_ORDER), step.before
    if not order or before.phase is not Phase.ACTIVE or (order.number(Tag.MsgSeqNum) or 0) <= before.next_in:
        return None
    return step.after.recovering and step.after.next_in == before.next_in and not step.delivered


class GoalSuite(Suite):
    name = "session-model"
    group = "session"
    layer = 10
    properties = tuple(rule for rule, _, _ in GOALS)
    examples = 250
    sessions = 0
    fuzz_share = 0.05  # it has few states, and reaches them all in seconds

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        visible = capabilities(settings).inner_state
        return None if visible else "inner state can be seen in the reference model only"

    def source(self) -> Source:
        return ModelMachine

    def play(self, scenario: Scenario, patience: float) -> Trace:
        defaults = Settings(begin_string=self.settings.begin_string)
        agreement = replace(agreement_of(defaults, Session(), self.venue.dictionary), heartbeat=30)
        return ModelPlayer(with_fault(Engine, self.settings.fault), agreement).run(scenario)

    def judge(self, trace: Trace) -> Verdict:
        verdict = Verdict()
        for position, event in enumerate(trace.events):
            if isinstance(event, Note) and isinstance(step := event.data, Transition):
                for rule, expected, goal in GOALS:
                    if (holds := goal(step)) is not None:
                        verdict.exercised[rule.id] += 1
                    if holds is False and all(found.property is not rule for found in verdict.violations):
                        got = f"{len(step.written)} messages written and the {event.text}"
                        summary = f"expected {expected}, got {got}"
                        verdict.violations.append(Violation(rule, summary, position))
        return verdict
