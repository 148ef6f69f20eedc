"""Which rules each step of a session scenario puts to the test, and in which way."""

from __future__ import annotations

from collections.abc import Iterator

from venuecheck.properties.rule import Property
from venuecheck.properties.session import rules
from venuecheck.strategies import session_steps as steps
from venuecheck.strategies.steps import Scenario, Step

Trial = tuple[Property, str]

_OF_FORM = (rules.FRAMED, rules.VALID, rules.ADDRESSED, rules.NUMBERED)
_OF_RESENT_ORDERS = (rules.RESENDS, rules.RESEND_MARKED, rules.RESEND_TIME, rules.RESEND_EQUAL, rules.VALID)
_OF_REJECTS = (rules.REJECT_USES_NUMBER, rules.REJECT_POINTS, rules.REJECT_REASON, *_OF_FORM)
_OF_RECONNECTS = (rules.LOGON_ANSWERED, rules.LOGON_FIRST, rules.NUMBERS_SURVIVE)
_DEFECTS = rules.DEFECTS | {"no-test-req-id": rules.DEFECTS["missing-tag"], "no-price": rules.CONDITIONAL}
_OFFENCES = {
    "begin-string": rules.BEGIN_STRING,
    "stale": rules.SENDING_TIME,
    "future": rules.SENDING_TIME,
    "third-party": rules.THIRD_PARTY,
}
_BAD_LOGONS = {
    "not-logon": (rules.FIRST_NOT_LOGON,),
    "stranger": (rules.STRANGER, rules.REFUSED_IN_SILENCE),
    "encryption": (rules.ENCRYPTION,),
    **dict.fromkeys(steps.OF_CREDENTIALS, (rules.CREDENTIALS,)),
}
_WAITS = {
    "silent": (rules.TESTS_SILENCE, rules.DROPS_DEAD),
    "talking": (rules.HEARTBEATS,),
    "late-answer": (rules.KEEPS_LIVE,),
}


def session_trials(scenario: Scenario) -> Iterator[Trial]:
    past = ""  # where the last order was sent, which is the way in which a step tests the venue's memory
    zero = False
    for step in scenario:
        if isinstance(step, steps.Wait):
            yield from ((rule, "") for rule in ((rules.ZERO_HEARTBEAT,) if zero else _WAITS[step.manner]))
        yield from _trials(step, past)
        if isinstance(step, steps.Order):
            past = "on this connection"
        elif isinstance(step, steps.Logon | steps.Logout | steps.Disconnect | steps.BadHeader):
            yield from ((rule, "reconnect") for rule in _OF_RECONNECTS)
            past = past and "on an earlier connection"
            zero = isinstance(step, steps.Logon) and step.heartbeat == "zero"


def _trials(step: Step, past: str) -> Iterator[Trial]:
    way, tested = _way_and_rules(step)
    yield from ((rule, way) for rule in tested)
    match step:
        case steps.Duplicate() if past:
            yield rules.ORDER_ONCE, past
        case steps.Order(poss_resend="seen", skip=0) if past:
            yield rules.RESEND_SEEN, past
        case steps.ResendRequest(skip=0, back=back) if past and back >= 0:
            yield from ((rule, past) for rule in _OF_RESENT_ORDERS)


def _way_and_rules(step: Step) -> tuple[str, tuple[Property, ...]]:
    match step:
        case steps.Reset(jump=jump):
            return "", (rules.BAD_RESET if jump < 0 else rules.RESET,)
        case steps.Numbered(skip=skip) if skip > 0:
            own: dict[type[Step], tuple[Property, ...]] = {
                steps.Order: (rules.EARLY_WAITS, rules.ORDER_ONCE, rules.ORDER_NOT_LOST),
                steps.ResendRequest: (rules.RESENDS_IN_GAP, rules.ASKS_AGAIN),
                steps.Logout: (rules.LOGOUT_GAP, rules.NUMBER_KEPT),
            }
            return "too high", (rules.GAP, rules.RECOVERS, *own.get(type(step), ()))
        case steps.Duplicate():
            return "", (rules.DUPLICATE,)
        case steps.GapFill(skip=skip, poss_dup=True) if skip < 0:
            return "", (rules.DUPLICATE,)
        case steps.Numbered(skip=skip) if skip < 0:
            return "too low", (rules.TOO_LOW, rules.ENDING_EXPLAINED)
        case steps.Heartbeat():
            return "", (rules.HEARTBEAT_ACCEPTED,)
        case steps.TestRequest():
            return "", (rules.TEST_REQUEST, rules.CONTINUES)
        case steps.Reject():
            return "", (rules.REJECT_COUNTED,)
        case steps.Order(poss_resend=poss_resend):
            return "", (rules.RESEND_NEW if poss_resend == "new" else rules.ORDER_NOT_LOST,)
        case steps.ResendRequest(back=back) if back < 0:
            return "never sent", (rules.FILL_FORWARD,)
        case steps.ResendRequest():
            return "resend", (rules.RESENDS, rules.ADMIN_GAP_FILLED, rules.FILL_FORWARD, *_OF_FORM)
        case steps.GapFill(jump=jump):
            return "", (rules.BAD_GAP_FILL if jump < 0 else rules.GAP_FILL,)
        case steps.Garbage():
            return "", (rules.GARBLED,)
        case steps.Invalid(defect=defect):
            return "reject", (_DEFECTS.get(defect, rules.ORIG_TIME), *_OF_REJECTS)
        case steps.BadHeader(offence=offence):
            return "bad header", (_OFFENCES.get(offence, rules.COMP_ID), rules.ENDING_EXPLAINED)
        case steps.Unsupported():
            return "", (rules.UNSUPPORTED,)
        case steps.Logout():
            return "", (rules.LOGOUT_ANSWERED,)
        case steps.Linger(after=after):
            return after, (rules.CLOSES,)
        case steps.Logon(skip=skip) if skip:
            return "", (rules.LOGON_GAP,) if skip > 0 else (rules.LOGON_TOO_LOW, rules.REFUSAL_EXPLAINED)
        case steps.Logon(next_expected=int(offset)):
            return "behind" if offset < 0 else "", (rules.NEXT_EXPECTED,)
        case steps.Logon(reset=True) | steps.ResetInSession():
            return "", (rules.LOGON_RESETS,)
        case steps.BadLogon(reset=True):
            return "", (rules.REFUSED_RESET,)
        case steps.BadLogon(defect=defect):
            return "invalid", _BAD_LOGONS.get(defect, (rules.INVALID_LOGON, rules.REFUSAL_EXPLAINED))
        case steps.SecondConnection():
            return "", (rules.SECOND_CONNECTION,)
    return "", ()
