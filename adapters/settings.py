"""The description of a venue. Its fields are the keys of venuecheck.toml, which the runner reads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from annotated_types import Ge, Gt, MinLen

from venuecheck.fix.tags import Tag
from venuecheck.fix.versions import Version, version_named

Table = TypeVar("Table")
Text = Annotated[str, MinLen(1)]
Positive = Annotated[float, Gt(0)]
TagNumber = Annotated[int, Gt(0)]

_OWN_TAGS = {
    Tag.BeginString,
    Tag.BodyLength,
    Tag.CheckSum,
    Tag.MsgSeqNum,
    Tag.MsgType,
    Tag.PossDupFlag,
    Tag.SenderCompID,
    Tag.SendingTime,
    Tag.TargetCompID,
    Tag.OrigSendingTime,
}

SECTIONS: dict[str, type] = {}


def section(name: str) -> Callable[[type[Table]], type[Table]]:
    """Make a dataclass, all of whose fields have defaults, a table of venuecheck.toml."""

    def register(table: type[Table]) -> type[Table]:
        SECTIONS[name] = table
        return table

    return register


@dataclass(frozen=True, kw_only=True)
class Session:
    sender_comp_id: Text = "CLIENT"  # ours
    target_comp_id: Text = "VENUE"
    username: Text | None = None
    password: Text | None = field(default=None, repr=False)
    header_fields: dict[TagNumber, Text] = field(default_factory=dict)
    logon_fields: dict[TagNumber, Text] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        for tag in sorted(_OWN_TAGS & {*self.header_fields, *self.logon_fields}):
            raise ValueError(
                f"venuecheck sets tag {tag} itself. Leave it out of header_fields and logon_fields"
            )


@dataclass(frozen=True, kw_only=True)
class Tls:
    ca: Path | None = None
    certificate: Path | None = None
    key: Path | None = None
    key_password: str | None = field(default=None, repr=False)
    server_name: Text | None = None
    verify: bool = True


@dataclass(frozen=True, kw_only=True)
class Process:
    start: Text | None = None
    restart: Text | None = None
    ready_seconds: Positive = 30


@dataclass(frozen=True, kw_only=True)
class SampleOrder:
    """The order that the session suite sends. It is IOC, so that nothing is left on the book."""

    symbol: Text = "TEST"
    price: Decimal = Decimal("1.00")
    quantity: Annotated[int, Gt(0)] = 100
    fields: dict[TagNumber, str] = field(default_factory=dict)  # added or replaced; "" leaves one out


@dataclass(frozen=True, kw_only=True)
class Features:
    reset_seq_num_flag: bool = True  # a Logon may carry ResetSeqNumFlag=Y
    persistent_numbers: bool = True  # sequence numbers outlive a connection
    next_expected: bool | None = None  # it uses NextExpectedMsgSeqNum; with None, the suite finds out
    wrong_credentials: bool | None = None  # they may be tried; with None, only on loopback
    unsupported_type: Literal["M", "C", "B", ""] = "M"
    optional_cases: tuple[Literal["14m", "17", "18", "24-hour-reset"], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Limits:
    reply_seconds: Positive = 3
    reconnect_seconds: Positive = 35  # how long an initiator may take to connect
    close_seconds: Positive = 5  # how long it may take to learn that we have closed a connection
    logout_seconds: Positive = 10
    clock_skew_seconds: Positive = 120
    heartbeat_min: Annotated[int, Ge(0)] = 0
    heartbeat_max: Annotated[int, Gt(0)] | None = None
    longest_wait_seconds: Positive = 15  # timer rules that need a longer wait are skipped
    messages_per_second: Positive | None = None
    connections_per_second: Positive | None = None

    def __post_init__(self) -> None:
        if self.heartbeat_max is not None and self.heartbeat_max < self.heartbeat_min:
            raise ValueError("heartbeat_max is below heartbeat_min")

    @property
    def usual_heartbeat(self) -> int:
        return max(self.heartbeat_min, min(30, self.heartbeat_max or 30))

    @property
    def shortest_heartbeat(self) -> int:
        return max(1, self.heartbeat_min)


@dataclass(frozen=True, kw_only=True)
class Waiver:
    property: Text
    reason: Text
    variant: str | None = None  # only the findings of this variant


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keys of the file."""

    venue: Text = "reference"
    begin_string: Text = "FIX.4.4"
    dictionary: tuple[Path, ...] = ()
    spec: Path | None = None
    test_environment: bool = False
    corpus: Path = Path("venuecheck-corpus")
    plugins: tuple[Text, ...] = ()
    sign_logon: Text | None = None
    sessions: Annotated[tuple[Session, ...], MinLen(1)] = (Session(),)
    tls: Tls = Tls()
    process: Process = Process()
    order: SampleOrder = SampleOrder()
    features: Features = Features()
    limits: Limits = Limits()
    waivers: tuple[Waiver, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Settings(Options):
    """The file's keys, and what comes from elsewhere."""

    fault: str | None = None  # names, with commas
    defaulted: bool = False  # neither the config nor an option names a venue
    folder: Path = Path()  # of the config file; hooks are imported from there
    sections: dict[type, Any] = field(default_factory=dict)
    secrets: tuple[str, ...] = field(default=(), repr=False)  # values that came from the environment

    def section(self, table: type[Table]) -> Table:
        found: Table | None = self.sections.get(table)
        return table() if found is None else found

    @property
    def version(self) -> Version:
        return version_named(self.begin_string)

    @property
    def scheme(self) -> str:
        """The start of the venue's name, which chooses its gateway."""
        return self.venue.partition(":")[0]

    @property
    def venue_initiates(self) -> bool:
        return self.venue.startswith("listen://") or self.venue == "reference:initiator"

    @property
    def may_reset(self) -> bool:
        """Whether the tester can start the numbers again with its Logon."""
        return self.features.reset_seq_num_flag and self.version.has_reset_flag and not self.venue_initiates
