"""Users' own properties."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import Message
from venuecheck.fix.trace import Received, Trace, is_mangled
from venuecheck.properties.assertions import explained
from venuecheck.properties.rule import Level, Property, Verdict, Violation

Check = Callable[[Message, Trace], None]


@dataclass(frozen=True)
class CustomRule:
    property: Property
    types: frozenset[str]
    check: Check


RULES: dict[str, CustomRule] = {}


def rule(id: str, *, on: str | Iterable[str] = (), level: Level = "must") -> Callable[[Check], Check]:
    """Make a function a property, whose statement is its docstring.

    It is called with each message from the venue whose MsgType is `on` (any, by default), and with the whole
    trace of the scenario. A failed `assert` is a finding.
    """
    if not isinstance(id, str) or not re.fullmatch(r"[a-z0-9-]+(\.[a-z0-9-]+)+", id):
        raise CheckError(f"A rule needs an id of the form 'acme.reject-has-text', and got {id!r}.")
    if level not in ("must", "should"):
        raise CheckError(f"The level of rule '{id}' must be 'must' or 'should', and is {level!r}.")
    types = frozenset([on] if isinstance(on, str) else on)

    def register(check: Check) -> Check:
        statement = " ".join((inspect.getdoc(check) or check.__name__).split())
        RULES[id] = CustomRule(Property(id, level, statement, f"Your rule {check.__name__}"), types, check)
        return check

    return register


class _PremiseNotMet(Exception):
    pass


def premise(holds: object) -> None:
    """In a rule: if this is false, the message says nothing of the rule, and does not count as checked."""
    if not holds:
        raise _PremiseNotMet("premise() belongs in a function under @venuecheck.rule")


def judge_custom(trace: Trace) -> Verdict:
    verdict = Verdict()
    for custom in RULES.values():
        for at, event in enumerate(trace.events):
            if is_mangled(event):
                break
            message = event.frame if isinstance(event, Received) else None
            if isinstance(message, Message) and (not custom.types or message.type in custom.types):
                try:
                    summary = _failure(custom, message, trace)
                except _PremiseNotMet:
                    continue
                verdict.exercised[custom.property.id] += 1
                if summary is not None:
                    verdict.violations.append(Violation(custom.property, summary, at))
                    break
    return verdict


def _failure(custom: CustomRule, message: Message, trace: Trace) -> str | None:
    try:
        custom.check(message, trace)
    except AssertionError as error:
        first_line = str(error).partition("\n")[0][:200]
        return explained(error) or first_line or "expected the rule to hold, got a message that breaks it"
    except _PremiseNotMet:
        raise
    except Exception as error:
        raise CheckError(f"The rule '{custom.property.id}' raised {type(error).__name__}: {error}") from error
    return None
