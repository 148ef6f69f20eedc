"""The state machine that drives the reference session engine directly."""

from __future__ import annotations

from typing import get_args

from hypothesis import strategies as st
from hypothesis.stateful import initialize, rule

from venuecheck.strategies.model_steps import AsInitiator, ModelEvent, ModelLogon, What
from venuecheck.strategies.stateful import ScenarioMachine
from venuecheck.strategies.steps import Step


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

    @rule(step=_events("order", "early-order", "application-down", "submit", "garbage"))
    def trade(self, step: Step) -> None:
        self.steps.append(step)

    @rule(step=_events("stop", "logout", "one-second", "test-request", "disconnect"))
    def leave(self, step: Step) -> None:
        self.steps.append(step)

    @rule(step=_events("test-request", "order", "resend-request", "garbage"))
    def stop_and_hear_more(self, step: Step) -> None:
        self.steps += [ModelEvent("stop"), step]

    @rule()
    def order_while_the_application_is_down(self) -> None:
        self.steps += [ModelEvent("application-down"), ModelEvent("order")]

    @rule()
    def log_on(self) -> None:
        self.steps.append(ModelLogon())

    @rule(times=st.integers(1, 3))
    def change_encryption(self, times: int) -> None:
        self.steps += [ModelEvent("logon-with-new-encryption")] * times
