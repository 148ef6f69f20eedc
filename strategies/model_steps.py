"""Steps that drive the reference session engine directly, in virtual time, and their state machine."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from hypothesis import strategies as st
from hypothesis.stateful import initialize, rule

from venuecheck.strategies.machine import ScenarioMachine
from venuecheck.strategies.steps import Step

What = Literal[
    "heartbeat",
    "order",
    "early-order",
    "test-request",
    "resend-request",
    "gap-fill",
    "logout",
    "garbage",
    "logon-with-new-encryption",
    "connect",
    "disconnect",
    "stop",
    "submit",
    "application-down",
    "application-up",
    "one-second",
    "one-interval",
]


@dataclass(frozen=True)
class ModelEvent(Step):
    """A message from the peer, an act of the operator or the application, or the passing of time."""

    kind = "model-event"
    what: What


@dataclass(frozen=True)
class AsInitiator(Step):
    """Start over with the engine as an initiator that has sent its Logon."""

    kind = "model-as-initiator"


@dataclass(frozen=True)
class ModelLogon(Step):
    kind = "model-logon"


def _events(*names: What) -> st.SearchStrategy[ModelEvent]:
    return st.sampled_from([ModelEvent(name) for name in names])


class ModelMachine(ScenarioMachine):
    max_steps = 16

    @initialize(initiator=st.booleans())
    def choose_role(self, initiator: bool) -> None:
        self.steps += [AsInitiator()] if initiator else []

    @rule(step=_events(*get_args(What)))
    def anything(self, step: Step) -> None:
        self.steps.append(step)

    @rule(step=_events("order", "early-order", "application-down", "submit"))
    def trade(self, step: Step) -> None:
        self.steps.append(step)

    @rule(step=_events("stop", "logout", "one-second", "test-request", "disconnect"))
    def leave(self, step: Step) -> None:
        self.steps.append(step)

    @rule()
    def log_on(self) -> None:
        self.steps.append(ModelLogon())

    @rule(times=st.integers(1, 3))
    def change_encryption(self, times: int) -> None:
        self.steps += [ModelEvent("logon-with-new-encryption")] * times
