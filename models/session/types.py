"""What goes into the session engine, and what comes out."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import Enum, auto

from venuecheck.fix.dictionary import Dictionary
from venuecheck.fix.message import Field, Frame, Message
from venuecheck.fix.versions import Version


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """What the two parties have agreed on, from the engine's side."""

    version: Version
    dictionary: Dictionary
    own_id: str
    peer_id: str
    initiator: bool = False
    heartbeat: int = 30  # what an initiator asks for
    heartbeat_bounds: tuple[int, int | None] = (0, None)
    resets: bool = True  # ResetSeqNumFlag is allowed
    persistent_numbers: bool = True
    credentials: dict[int, str] = field(default_factory=dict)  # fields that a Logon must have
    encrypt_methods: tuple[str, ...] = ("0",)
    max_logons: int = 3  # on one connection, while the encryption is negotiated
    clock_skew: float = 120
    logout_seconds: float = 10


class Phase(Enum):
    DISCONNECTED = auto()
    AWAITING_LOGON = auto()
    ACTIVE = auto()
    LOGOUT_SENT = auto()  # ours came first, and we wait for theirs
    LOGOUT_ANSWERED = auto()  # theirs came first, and we wait for the close


class Ending(Enum):
    NORMAL = auto()
    ABNORMAL = auto()


@dataclass(frozen=True, slots=True)
class Connected:
    pass


@dataclass(frozen=True, slots=True)
class Disconnected:
    pass


@dataclass(frozen=True, slots=True)
class Arrived:
    frame: Frame


@dataclass(frozen=True, slots=True)
class Tick:
    pass


@dataclass(frozen=True, slots=True)
class Submitted:
    """The application has a message to send."""

    type: str
    body: Sequence[Field]


@dataclass(frozen=True, slots=True)
class Unsupported:
    """The application has no use for a message that was delivered."""

    message: Message


@dataclass(frozen=True, slots=True)
class ApplicationIs:
    up: bool


@dataclass(frozen=True, slots=True)
class Stop:
    """The operator ends the session."""


Input = Connected | Disconnected | Arrived | Tick | Submitted | Unsupported | ApplicationIs | Stop


@dataclass(frozen=True, slots=True)
class Write:
    data: bytes


@dataclass(frozen=True, slots=True)
class Deliver:
    message: Message


@dataclass(frozen=True, slots=True)
class Close:
    pass


Output = Write | Deliver | Close
