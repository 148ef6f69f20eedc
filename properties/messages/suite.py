"""The messages suite: the session player and oracle, with scenarios made from the dictionary."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace

from venuecheck.adapters.venue import Venue
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import SOH, Message
from venuecheck.fix.structure import layouts
from venuecheck.fix.trace import Sent, Trace
from venuecheck.fix.validation import validate
from venuecheck.properties.rule import Verdict, Violation
from venuecheck.properties.session import rules
from venuecheck.properties.session.step_limits import MessageOptions
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.strategies.machine import Enumeration, Source
from venuecheck.strategies.message_steps import Send
from venuecheck.strategies.messages import MessageCycle, checked_types
from venuecheck.strategies.steps import Scenario, Step

_STEPS = 4  # scenarios are short, since no step is sent after the oracle has lost track
_ROUNDS = 3


class MessageSuite(SessionSuite):
    name = "messages"
    group = "messages"
    layer = 20
    properties = (
        *(rules.VALID_ACCEPTED, *rules.DEFECTS.values()),
        *(rules.REJECT_USES_NUMBER, rules.REJECT_POINTS, rules.REJECT_REASON, rules.FRAMED, rules.VALID),
    )
    longest = 12
    examples = 130  # on FIX 4.4; it grows with the dictionary

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        options = self.settings.section(MessageOptions)
        try:
            excluded = checked_types(venue.dictionary, options.exclude) if options.exclude else []
            types = [type for type in checked_types(venue.dictionary, options.types) if type not in excluded]
            self._cycle = MessageCycle(venue.dictionary, checked_types(venue.dictionary, types))
        except CheckError as error:
            raise CheckError(f"[messages] in the config: {error}") from None
        self._types = frozenset(types)

    def prepare(self) -> None:
        # These orders name nothing real, and some venues answer such an order with nothing that names it.
        self.terms = replace(self.terms, answers_orders=False, unsupported_type="")
        impossible = (rule for kind, rule in rules.DEFECTS.items() if kind not in self._cycle.kinds)
        self.skip(impossible, "no type of message that is sent can have this defect")

    def applies(self, step: Step) -> bool:
        return self._obstacle(step) is None and super().applies(step)

    def _obstacle(self, step: Step) -> str | None:
        """A saved step may have been made under another dictionary, or another config."""
        dictionary = self.venue.dictionary
        if not isinstance(step, Send):
            return None
        if step.type in dictionary.messages and step.type not in self._types:
            return f"MsgType {step.type} is not among the types that are sent (messages.types)"
        for tag, value in (*step.header, *step.body):
            if SOH in value and tag not in dictionary.data_fields.values():
                return f"tag {tag} is no data field in the venue's dictionary"
        return None

    def misfit(self, scenario: Scenario, property_id: str) -> str | None:
        dictionary = self.venue.dictionary
        for step in (step for step in scenario if isinstance(step, Send)):
            meant = f"{property_id} {step.defect}"
            if reason := self._obstacle(step):
                return reason
            if step.type not in dictionary.messages and "unknown-type" not in meant:
                return f"the venue's dictionary has no MsgType {step.type}"
            undefined = [tag for tag, _ in (*step.header, *step.body) if tag not in dictionary.fields]
            if undefined and "undefined-tag" not in meant:
                return f"the venue's dictionary has no tag {undefined[0]}"
        return super().misfit(scenario, property_id)

    def default_examples(self) -> int:
        return self.venue.affordable(math.ceil(_ROUNDS * self._cycle.length / _STEPS))

    def source(self) -> Source:
        return Enumeration(self._scenarios)

    def _scenarios(self, seed: int) -> Iterator[Scenario]:
        steps = self._cycle.steps(seed)
        while True:
            yield tuple(itertools.islice(steps, _STEPS))

    def judge(self, trace: Trace) -> Verdict:
        verdict = super().judge(trace)
        verdict.violations = [
            self._placed(found, trace) if found.property in rules.DEFECTS.values() else found
            for found in verdict.violations
        ]
        return verdict

    def _placed(self, violation: Violation, trace: Trace) -> Violation:
        """Engines check the entries of groups with other code than the body, so that is another finding."""
        dictionary = self.venue.dictionary
        for event in reversed(trace.events[: violation.at]):
            if isinstance(event, Sent) and isinstance(event.frame, Message):
                for defect in validate(event.frame, dictionary):
                    nested = defect.kind not in ("unknown-type", "group-count", "group-order") and (
                        defect.tags[0] in layouts(dictionary, event.frame.type)[1].owners
                    )
                    return replace(violation, variant="in-group") if nested else violation
        return violation


SUITES = (MessageSuite,)
