"""Steps that drive the reference session engine directly, in virtual time."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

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
