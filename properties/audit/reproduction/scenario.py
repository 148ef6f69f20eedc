"""Chooses the suite that can judge an incident, and the steps with which it may bring it about again."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import format_timestamp
from venuecheck.models.ipl.messages import decode
from venuecheck.models.ipl.spec import Spec
from venuecheck.properties.audit.context import Context
from venuecheck.properties.audit.evidence import Incident
from venuecheck.properties.audit.reproduction.orders import order_steps
from venuecheck.properties.audit.reproduction.pseudonyms import Pseudonyms
from venuecheck.properties.audit.reproduction.session import session_steps
from venuecheck.properties.session import rules
from venuecheck.properties.trading.order_rules import AVG_PX
from venuecheck.strategies import session_steps as steps
from venuecheck.strategies.ipl.steps import NOW, SpecStep, our_id
from venuecheck.strategies.steps import Scenario

_SESSIONS_TRANSLATED = 100
_SHORT = steps.Logon(heartbeat="shortest")
_TIMED: dict[str, Scenario] = {
    rules.HEARTBEATS.id: (_SHORT, steps.Wait(manner="talking")),
    rules.TESTS_SILENCE.id: (_SHORT, steps.Wait(manner="silent")),
    rules.DROPS_DEAD.id: (_SHORT, steps.Wait(manner="silent")),
    rules.KEEPS_LIVE.id: (_SHORT, steps.Wait(manner="late-answer")),
    rules.ZERO_HEARTBEAT.id: (steps.Logon(heartbeat="zero"), steps.Wait(manner="silent")),
    rules.CLOSES.id: (steps.Linger(after="our-logout"), steps.Linger(after="their-logout")),
}


def scenario_of(incident: Incident, spec: Spec | None) -> tuple[str, Scenario]:
    """The name of the suite, and the steps. They play the part of the peer of the party at fault."""
    rule = incident.violation.property.id
    if rule in _TIMED:
        return "session-timers", _TIMED[rule]
    if rule.startswith("orders."):
        return "orders", order_steps(incident.history, far_apart=rule == AVG_PX.id)  # or rounding hides it
    if spec and rule.startswith("spec."):
        return "spec", _spec_steps(incident, spec)
    made = session_steps(incident.history, incident.terms, incident.violation.property)
    return "messages" if rule.startswith("messages.") else "session", made


def scenarios_in(context: Context) -> Iterator[tuple[str, Scenario]]:
    """The incidents of an audit, and the latest stretches of its sessions, faulty or not, from both sides."""
    yield from (scenario_of(incident, context.spec) for incident in context.incidents.values())
    for evidence, parties in context.evidence[:_SESSIONS_TRANSLATED]:
        for side, terms in enumerate(parties):
            for stretch in evidence.stretches(side, terms):
                trading = order_steps(stretch, far_apart=False)
                by_suite = {
                    "session": session_steps(stretch, terms),
                    "messages": session_steps(stretch, terms, rules.VALID_ACCEPTED),
                    **dict.fromkeys(("orders", "matching", "market-data"), trading),
                }
                yield from ((suite, scenario) for suite, scenario in by_suite.items() if scenario)


def _spec_steps(incident: Incident, spec: Spec) -> Scenario:
    ids: dict[str, str] = {}
    names = Pseudonyms(
        incident.terms.dictionary,
        now=format_timestamp(NOW),
        today=format_timestamp(NOW)[:8],
        order_id=lambda name: ids.setdefault(name, our_id(len(ids) + 1)),
    )
    made = []
    for message in incident.history.sent():
        if (event := spec.inbound(message.type)) and not message.flag(Tag.PossDupFlag):
            values = decode(names.replace(message.fields), event.record, {})
            step = SpecStep.of(spec, event, values, spec.initial)
            words = (re.sub(r"=CLIENT-0*(\d+)$", r"=$id\1", word) for word in step.fields)
            made.append(replace(step, fields=tuple(words)))
    return tuple(made)
