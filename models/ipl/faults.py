"""Named faults of the IPL simulator. Each shows with any specification that uses the feature."""

from __future__ import annotations

from dataclasses import replace

from venuecheck.models.application import Outgoing
from venuecheck.models.faults import fault
from venuecheck.models.ipl.simulator import Simulator
from venuecheck.models.ipl.spec import Event, Outcome
from venuecheck.models.ipl.types import Record

VENUE = "reference:spec"


@fault("spec-skips-validate", breaks="spec.invalid-refused", venue=VENUE)
class SkipsValidate(Simulator):
    """Checks each field of a message, but not the conditions that span several."""

    def step(self, state: Record, event: Event, fields: Record, unreadable: str) -> Outcome:
        kept = [c for c in event.conditions if event.is_action or c.kind != "invalid" or c.state_reads]
        return super().step(state, replace(event, conditions=kept), fields, unreadable)


@fault("spec-forgets-defaults", breaks="spec.valid-accepted", venue=VENUE)
class ForgetsDefaults(Simulator):
    """Refuses a message that leaves out a field for which there is a default."""

    def step(self, state: Record, event: Event, fields: Record, unreadable: str) -> Outcome:
        left_out = [f"{name} is needed" for name in event.defaults if fields[name] is None]
        return super().step(state, event, fields, unreadable or ", ".join(left_out))


@fault("spec-refuses-in-silence", breaks="spec.reply-sent", venue=VENUE)
class RefusesInSilence(Simulator):
    """Drops a message that lacks a required field."""

    def replies(self, session: str, outcome: Outcome) -> list[Outgoing]:
        return [] if outcome.ruling == "missingfield" else super().replies(session, outcome)


@fault("spec-reports-action-twice", breaks="spec.no-other-reply", venue=VENUE)
class ReportsActionTwice(Simulator):
    """Sends the report of an action, such as a fill, a second time."""

    def replies(self, session: str, outcome: Outcome) -> list[Outgoing]:
        return super().replies(session, outcome) * (2 if outcome.event.is_action else 1)


@fault("spec-echoes-first-entry", breaks="spec.reply-matches", venue=VENUE)
class EchoesFirstEntry(Simulator):
    """Sends only the first entry of a repeating group."""

    def replies(self, session: str, outcome: Outcome) -> list[Outgoing]:
        for _, values in outcome.sent:
            values.update({name: value[:1] for name, value in values.items() if isinstance(value, tuple)})
        return super().replies(session, outcome)


@fault("spec-ids-wrap", breaks="spec.fresh-ids", venue=VENUE)
class IdsWrap(Simulator):
    """Has only three ids, which it uses in turn, from the first at each Logon."""

    _issued = 0

    def logged_on(self, session: str, now: float) -> list[Outgoing]:
        self._issued = 0
        return super().logged_on(session, now)

    def fresh(self) -> str:
        self._issued += 1
        return str(self._issued % 3)
