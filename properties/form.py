"""Holds each message from a venue to the dictionary, in the suites whose own oracles do not."""

from __future__ import annotations

from collections.abc import Iterable

from venuecheck.fix.message import Garbled
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Received, Trace, is_mangled
from venuecheck.properties.rule import Verdict, Violation
from venuecheck.properties.session import rules
from venuecheck.properties.session.inbound import Terms
from venuecheck.properties.session.outbound import Outbound, garbled_lapse

PROPERTIES = (rules.FRAMED, rules.VALID)


def judge_form(trace: Trace, terms: Terms, found: Iterable[Violation]) -> Verdict:
    """`found` are the violations of the suite's own rules, which say more exactly what is wrong."""
    verdict, first = Verdict(), {one.at: one.key() for one in reversed(list(found)) if not one.follows}
    outbound = Outbound(terms, verdict.exercised)
    for at, event in enumerate(trace.events):
        if is_mangled(event):
            break
        if not isinstance(event, Received):
            continue
        verdict.exercised[rules.FRAMED.id] += 1
        if isinstance(event.frame, Garbled):
            lapse = garbled_lapse(event.frame)
            verdict.violations.append(Violation(lapse.rule, lapse.summary, at, diverges=True))
        # A script may use another version of FIX, to which the dictionary does not apply.
        elif event.frame.get(Tag.BeginString) == terms.version.begin_string:
            verdict.violations += (
                Violation(lapse.rule, lapse.summary, at, lapse.variant, beside=first.get(at))
                for lapse in outbound.defects(event.frame)
            )
    return verdict
