"""What a conforming venue may do with each message that it is sent.

How this works: FIX leaves choices open, so the oracle follows every state that a conforming venue could be
in, each a `State`. `after` gives the states that one more inbound message leads to, each with the replies
that it now owes. `replies.py` removes each reply when it comes, and drops the states that the venue
contradicts. When none is left, the venue has broken a rule.

Session replies come in the order of their causes and wait in `due`. Answers to application messages, and
resends, may come at any time and wait in `later`.

The venue's count is the MsgSeqNum that it expects next. Some rules demand no reply, only the right count.
Such a rule is the state's `suspect` until a later reply proves the count, and is blamed if the count turns
out to be wrong.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import Literal, NamedTuple

from venuecheck.fix import message as fix
from venuecheck.fix.reject_reasons import Reason
from venuecheck.fix.tags import Tag
from venuecheck.properties.rule import Property
from venuecheck.properties.session import rules
from venuecheck.properties.session.inbound import LATE_ORIGINAL, Flaw, Inbound, Terms, is_reset

OPEN_END = 1 << 62
UNPROVEN_KEPT = 24
_HELD_KEPT = 16
# Engines check the numbers of these types in code of their own, so a fault there is a finding of its own.
_OWN_PATH = {fix.RESEND_REQUEST: "resend-request", fix.REJECT: "reject", fix.SEQUENCE_RESET: "gap-fill"}


class Phase(Enum):
    AWAITING_LOGON = auto()
    ACTIVE = auto()
    ENDING = auto()


class Due(NamedTuple):
    """A reply. `need` is True, False for an optional one, or the SHOULD rule that leaving it out breaks."""

    kind: Literal["logon", "heartbeat", "ask", "reject", "logout", "end", "resend", "answer"]
    rule: Property
    cause: Inbound
    need: bool | Property = True
    number: int = 0  # ask: where the gap starts; resend: the next number owed; logon: the next expected
    through: int = 0  # resend: the last number owed
    flaw: Flaw | None = None
    variant: str = ""

    @property
    def required(self) -> bool:
        """An end is always required; its `need` is about the Logout before the disconnect."""
        return self.need is True or self.kind == "end"


class Suspect(NamedTuple):
    rule: Property
    cause: Inbound | None
    position: int
    variant: str = ""


class Lapse(NamedTuple):
    """A broken rule that leaves the venue's state known."""

    rule: Property
    summary: str
    variant: str = ""


class State(NamedTuple):
    phase: Phase
    expected: int
    due: tuple[Due, ...] = ()
    later: tuple[Due, ...] = ()
    held: tuple[Inbound, ...] = ()  # early messages, which the venue has queued or dropped
    forgot: int = 0  # what it expected when `held` grew too long to follow
    top: int = 0  # the highest early number
    asked: int = 0  # the end of the open ResendRequest
    gap_seen: int = 0  # the position of the last message that met a gap, until a reply proves it closed
    recovered: bool = False  # a gap has been closed on this connection
    suspect: Suspect | None = None
    unproven: tuple[int, ...] = ()  # what it would expect if a disconnect lost the last messages
    lapses: tuple[Lapse, ...] = ()  # SHOULD rules that the venue has broken, if this is its state

    def but(self, **changes: object) -> State:
        """As `_replace`, in a third of the time."""
        values: list[object] = [*self]
        for name in changes:
            values[_PLACES[name]] = changes[name]
        return tuple.__new__(State, values)

    def owing(self, *dues: Due) -> State:
        return self.but(due=self.due + dues)

    def owing_later(self, due: Due) -> State:
        return self.but(later=(*self.later, due))

    def suspecting(self, rule: Property, cause: Inbound, variant: str = "") -> State:
        return self.but(suspect=Suspect(rule, cause, cause.position, variant))

    def counting(self, expected: int) -> State:
        unproven = (*self.unproven, self.expected)
        if len(unproven) > UNPROVEN_KEPT:
            unproven = unproven[:1] + unproven[2:]
        return self.but(expected=expected, unproven=unproven)


_PLACES = {name: place for place, name in enumerate(State._fields)}


class Unspecified(Exception):
    """The standard does not say what follows, so nothing is judged until the numbers are known again."""


class Transitions:
    """Its attributes are the facts that hold in every state. The monitor keeps them up to date."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.has_forgotten = False  # some state may have `forgot` set
        self.last_sent = 0  # the venue's highest number
        self.first_number: dict[str, int] = {}  # under which each ClOrdID was first sent
        self.answered: dict[str, set[str]] = {}  # the kinds of report that each ClOrdID has had
        self.initiator_logon: fix.Message | None = None  # of the present connection, if the venue initiates

    def after(self, state: State, inbound: Inbound) -> list[State]:
        if inbound.number >= fix.TOP_NUMBER - 1 and not self.terms.recorded:
            raise Unspecified
        if state.phase is Phase.AWAITING_LOGON:
            return self._first(state, inbound)
        if state.phase is Phase.ENDING:
            return [self._while_ending(state, inbound)]
        if state.top >= state.expected or inbound.number > state.expected:
            state = state.but(gap_seen=inbound.position)
        states = self._active(state, inbound)
        if len(states) == 1:
            return self._drain(states[0])
        return [drained for next_state in states for drained in self._drain(next_state)]

    # Logon

    def _first(self, state: State, inbound: Inbound) -> list[State]:
        message, flaw = inbound.message, inbound.flaw
        if message.type != fix.LOGON:
            state = self._refusing(state, inbound, rules.FIRST_NOT_LOGON, need=False)
            moves = message.type == fix.SEQUENCE_RESET
            return [state.suspecting(rules.FIRST_NOT_LOGON, inbound) if moves else state]
        if flaw:
            if message.flag(Tag.ResetSeqNumFlag) and self.terms.recorded and not self.initiator_logon:
                raise Unspecified
            rule = flaw.rule if flaw.rule in (rules.ENCRYPTION, rules.CREDENTIALS) else rules.INVALID_LOGON
            # A party that has not proved who it is may be dropped without a word.
            need = rule is not rules.CREDENTIALS and rules.REFUSAL_EXPLAINED
            return [self._refusing(state, inbound, rule, need=need)]
        if message.flag(Tag.ResetSeqNumFlag) and not self.initiator_logon:
            return self._reset_by_logon(inbound)
        if len(state.unproven) >= UNPROVEN_KEPT - 1 and not self.terms.recorded:
            raise Unspecified  # the disconnect may have lost more messages than we have kept counts for
        starts = dict.fromkeys((state.expected, *state.unproven))
        return [next_state for start in starts for next_state in self._logon(_rewound(state, start), inbound)]

    def _reset_by_logon(self, inbound: Inbound) -> list[State]:
        if inbound.number != 1:
            raise Unspecified
        state = State(Phase.ACTIVE, 2, (Due("logon", rules.LOGON_RESETS, inbound, number=2),))
        return [state.suspecting(rules.LOGON_RESETS, inbound)]

    def _logon(self, state: State, inbound: Inbound) -> list[State]:
        gap, wanted = inbound.number > state.expected, inbound.message.number(Tag.NextExpectedMsgSeqNum)
        reply = Due("logon", rules.LOGON_ANSWERED, inbound, number=state.expected + (not gap))
        if inbound.number < state.expected:
            return [self._refusing(state, inbound, rules.LOGON_TOO_LOW, need=rules.REFUSAL_EXPLAINED)]
        states = []
        if wanted and wanted > self.last_sent + 1:
            states.append(self._refusing(state, inbound, rules.NEXT_EXPECTED, need=rules.REFUSAL_EXPLAINED))
            if self.initiator_logon:
                return states
            # An acceptor may have numbered messages that we never saw; its Logon will show whether it has.
            reply = reply._replace(through=wanted)
        state = state.but(phase=Phase.ACTIVE)
        if not self.initiator_logon:
            state = state.owing(reply)
        if wanted and wanted <= self.last_sent:
            resend = Due("resend", rules.NEXT_EXPECTED, inbound, number=wanted, through=self.last_sent)
            state = state.owing_later(resend)
        if gap:
            # A venue that states NextExpectedMsgSeqNum need not ask, since we must fill the gap unasked.
            told = self.initiator_logon is not None and Tag.NextExpectedMsgSeqNum in self.initiator_logon
            ask = Due("ask", rules.LOGON_GAP, inbound, need=not told, number=state.expected)
            state = _holding(state, inbound).owing(ask)
            return [*states, state.but(asked=OPEN_END, gap_seen=inbound.position)]
        state = state.counting(state.expected + 1)
        kept = state.suspect and state.suspect.rule in (rules.NUMBER_KEPT, rules.FIRST_NOT_LOGON)
        return [*states, state if kept else state.suspecting(rules.NUMBERS_SURVIVE, inbound)]

    def _refusing(self, state: State, inbound: Inbound, rule: Property, *, need: bool | Property) -> State:
        """`need` says whether a Logout is owed before the disconnect."""
        dues = [Due("reject", rule, inbound, need=False), Due("end", rule, inbound, need=need)]
        if rule is rules.LOGON_TOO_LOW:
            dues.insert(0, Due("logon", rule, inbound, need=False))
        if inbound.number != state.expected:
            state = state.suspecting(rules.NUMBER_KEPT, inbound, "refused-logon")
        return _ending(state, inbound).owing(*dues)

    # In session

    def _active(self, state: State, inbound: Inbound) -> list[State]:
        message, flaw = inbound.message, inbound.flaw
        if flaw and flaw.fatal and inbound.number <= state.expected:
            need = False if flaw.rule is rules.BEGIN_STRING else rules.ENDING_EXPLAINED
            reject = Due("reject", flaw.rule, inbound, need, flaw=flaw)
            ending = Due("end", flaw.rule, inbound, rules.ENDING_EXPLAINED)
            return [_ending(state, inbound).owing(reject, ending)]
        if message.type == fix.LOGON and inbound.number >= state.expected:
            raise Unspecified
        if message.type == fix.LOGON and message.flag(Tag.ResetSeqNumFlag):
            return self._reset_by_logon(inbound)
        if is_reset(message):
            return [self._reset(state, inbound)]
        if inbound.number == state.expected:
            return self._accept(state, inbound)
        if flaw:
            raise Unspecified  # a venue may look at either the flaw or the number first
        if inbound.number > state.expected:
            return self._too_high(state, inbound)
        if message.type == fix.RESEND_REQUEST:
            state = self._serving(state, inbound, rules.RESENDS, need=False)
        if message.flag(Tag.PossDupFlag):
            # In the course of a recovery, the resend of a message that was queued proves nothing by itself.
            return [state if state.gap_seen else state.suspecting(rules.DUPLICATE, inbound)]
        variant = _OWN_PATH.get(message.type, "")
        if message.type == fix.LOGOUT:
            state = state.suspecting(rules.NUMBER_KEPT, inbound, "too-low")
        ending = Due("end", rules.TOO_LOW, inbound, rules.ENDING_EXPLAINED, variant=variant)
        return [_ending(state, inbound).owing(Due("reject", rules.TOO_LOW, inbound, need=False), ending)]

    def _reset(self, state: State, inbound: Inbound) -> State:
        target = inbound.message.number(Tag.NewSeqNo)
        if inbound.flaw or target is None or (target >= fix.TOP_NUMBER and not self.terms.recorded):
            raise Unspecified
        if target >= state.expected:
            return state.counting(target).suspecting(rules.RESET, inbound)
        return _rejecting_new_number(state, inbound, rules.BAD_RESET)

    def _too_high(self, state: State, inbound: Inbound) -> list[State]:
        kind = inbound.message.type
        variant = _OWN_PATH.get(kind) or ("after-recovery" if state.recovered else "")
        ask = Due("ask", rules.GAP, inbound, number=state.expected, variant=variant)
        asking = state if state.asked else state.owing(ask).but(asked=OPEN_END)
        if kind == fix.RESEND_REQUEST:
            if state.asked:
                need = rules.ASKS_AGAIN if self._range(inbound) and _is_owed_answer(inbound) else False
                asking = state.owing(ask._replace(rule=rules.ASKS_AGAIN, need=need, variant=""))
            asking = self._serving(asking, inbound, rules.RESENDS_IN_GAP)
        states = [_holding(asking, inbound)]
        if (state.forgot or len(state.held) >= _HELD_KEPT) and not self.terms.recorded:
            # So many early messages would make too many states. If all of them are resent, the venue
            # behaves as if it had dropped them, so that is assumed.
            states = [states[0].but(held=(), forgot=state.forgot or state.expected)]
            self.has_forgotten = True
        if kind == fix.LOGOUT:
            ask = Due("ask", rules.LOGOUT_GAP, inbound, not state.asked and rules.LOGOUT_GAP, state.expected)
            leaving = state.owing(ask, Due("logout", rules.LOGOUT_GAP, inbound))
            states.append(_ending(leaving, inbound))
            return [one.suspecting(rules.NUMBER_KEPT, inbound) for one in states]
        return states

    def _accept(self, state: State, inbound: Inbound) -> list[State]:
        """A message with the expected number."""
        message, kind, before = inbound.message, inbound.message.type, state
        state = state.counting(state.expected + 1)
        if flaw := inbound.flaw:
            return self._rejecting(state, inbound, flaw)
        if kind == fix.TEST_REQUEST:
            return [state.owing(Due("heartbeat", rules.TEST_REQUEST, inbound, _is_owed_answer(inbound)))]
        if kind == fix.RESEND_REQUEST:
            return self._accept_resend_request(state, inbound)
        if kind == fix.LOGOUT:
            state = state.owing(Due("logout", rules.LOGOUT_ANSWERED, inbound))
            return [state.but(phase=Phase.ENDING)]
        if kind == fix.SEQUENCE_RESET:
            target = message.number(Tag.NewSeqNo) or 0
            if target >= fix.TOP_NUMBER and not self.terms.recorded:
                raise Unspecified
            if target > inbound.number:
                rule = rules.RECOVERS if before.top >= before.expected else rules.GAP_FILL
                return [before.counting(target).suspecting(rule, inbound)]
            # The standard does not say whether this one uses up its number.
            counts = (state, before.but(gap_seen=inbound.position))
            return [_rejecting_new_number(one, inbound, rules.BAD_GAP_FILL) for one in counts]
        if kind in fix.SESSION_TYPES:
            rule = rules.REJECT_COUNTED if kind == fix.REJECT else rules.HEARTBEAT_ACCEPTED
            return [state.suspecting(rules.KEEPS_LIVE if inbound.late_echo else rule, inbound)]
        if kind == self.terms.unsupported_type:
            return [state.owing_later(Due("answer", rules.UNSUPPORTED, inbound))]
        if kind == fix.NEW_ORDER and (order := message.get(Tag.ClOrdID)) and order not in self.answered:
            rule = rules.RESEND_NEW if message.flag(Tag.PossResend) else rules.ORDER_NOT_LOST
            need = self.first_number.get(order, inbound.number) == inbound.number
            if self.terms.answers_orders:
                return [state.owing_later(Due("answer", rule, inbound, need))]
        return [state if message.flag(Tag.PossDupFlag) else state.suspecting(rules.VALID_ACCEPTED, inbound)]

    def _rejecting(self, state: State, inbound: Inbound, flaw: Flaw) -> list[State]:
        reject = Due("reject", flaw.rule, inbound, flaw=flaw)
        in_turn = inbound.message.type in fix.SESSION_TYPES
        state = state.owing(reject) if in_turn else state.owing_later(reject)
        state = state.suspecting(rules.REJECT_USES_NUMBER, inbound)
        if flaw.rule is rules.THIRD_PARTY or flaw is LATE_ORIGINAL:
            return _going_on_or_ending(state, inbound, flaw.rule)
        if inbound.message.type in (fix.SEQUENCE_RESET, fix.LOGOUT):
            raise Unspecified
        return [state]

    def _accept_resend_request(self, state: State, inbound: Inbound) -> list[State]:
        if self._range(inbound):
            return [self._serving(state, inbound, rules.RESENDS).suspecting(rules.RESENDS, inbound)]
        # Nothing can be resent. Ignoring it, rejecting it and ending the session are all defensible.
        state = state.owing(Due("reject", rules.RESENDS, inbound, need=False))
        return _going_on_or_ending(state.suspecting(rules.RESENDS, inbound), inbound, rules.RESENDS)

    def _range(self, inbound: Inbound) -> range:
        begin, end = inbound.message.number(Tag.BeginSeqNo) or 0, inbound.message.number(Tag.EndSeqNo) or 0
        open_ended = end == self.terms.version.open_end
        return range(begin, (self.last_sent if open_ended else min(end, self.last_sent)) + 1 if begin else 0)

    def _serving(self, state: State, inbound: Inbound, rule: Property, *, need: bool = True) -> State:
        wanted = self._range(inbound)
        if not wanted:
            return state.owing_later(Due("reject", rule, inbound, need=False))  # an early one may be queued
        if not (need and _is_owed_answer(inbound)):
            return state
        return state.owing_later(Due("resend", rule, inbound, True, wanted[0], wanted[-1]))

    def _drain(self, state: State) -> list[State]:
        """The venue acts on an early message whose turn has come, or has dropped it and awaits its resend."""
        if not state.top or state.phase is not Phase.ACTIVE:
            return [state]
        if state.expected > state.top:
            return [state.but(held=(), forgot=0, top=0, asked=0, recovered=True)]
        ready = next((inbound for inbound in state.held if inbound.number == state.expected), None)
        held = tuple(inbound for inbound in state.held if inbound.number > state.expected)
        state = state.but(held=held, asked=state.asked if state.asked >= state.expected else 0)
        if ready is None:
            return [state]
        if ready.message.type in (fix.LOGON, fix.RESEND_REQUEST, fix.TEST_REQUEST):  # may be acted on early
            queued = [state.counting(state.expected + 1)]
        else:
            queued = [one.but(suspect=state.suspect) for one in self._accept(state, ready)]
        return [*(drained for one in queued for drained in self._drain(one)), state]

    def _while_ending(self, state: State, inbound: Inbound) -> State:
        """A venue that is ending the session may still take messages in turn, or may not."""
        message = inbound.message
        if inbound.number != state.expected and not is_reset(message):
            return state.but(gap_seen=inbound.position)
        target = (message.number(Tag.NewSeqNo) or 0) if message.type == fix.SEQUENCE_RESET else 0
        state = state.counting(max(target, state.expected + (not is_reset(message))))
        if message.type == fix.NEW_ORDER:
            state = state.owing_later(Due("answer", rules.ORDER_NOT_LOST, inbound, need=False))
        return _counting_held(state)


def _is_owed_answer(request: Inbound) -> bool:
    """A resent TestRequest or ResendRequest should have been gap-filled, so the venue may only count it."""
    return not request.message.flag(Tag.PossDupFlag)


def _rejecting_new_number(state: State, inbound: Inbound, rule: Property) -> State:
    flaw = Flaw(rule, (Reason.ValueIsIncorrect,), (Tag.NewSeqNo,))
    return state.owing(Due("reject", rule, inbound, flaw=flaw)).suspecting(rule, inbound)


def _going_on_or_ending(state: State, inbound: Inbound, rule: Property) -> list[State]:
    return [state, state.owing(Due("end", rule, inbound, need=False)).but(phase=Phase.ENDING)]


def _holding(state: State, inbound: Inbound) -> State:
    return state.but(held=(*state.held, inbound), top=max(state.top, inbound.number))


def _ending(state: State, inbound: Inbound) -> State:
    """The message that ends a session may or may not be counted, if it has the expected number."""
    state = state.but(phase=Phase.ENDING)
    return state.counting(state.expected + 1) if inbound.number == state.expected else state


def _counting_held(state: State) -> State:
    while any(inbound.number == state.expected for inbound in state.held):
        state = state.counting(state.expected + 1)
    return state


def _rewound(state: State, expected: int) -> State:
    """As if the last connection had ended with the venue expecting this number."""
    later = tuple(due for due in state.later if due.cause.number < expected)
    return state.but(expected=expected, unproven=(), later=later)


def disconnected(state: State) -> State:
    later = tuple(due for due in state.later if due.kind == "answer" and due.rule is not rules.UNSUPPORTED)
    fresh = State(Phase.AWAITING_LOGON, state.expected, later=later)
    return fresh.but(suspect=state.suspect, unproven=state.unproven, lapses=state.lapses)
