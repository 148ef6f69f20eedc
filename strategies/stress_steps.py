"""The session steps that only `fuzz` generates: great numbers of messages, high numbers, and spoilt bytes."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from random import Random
from typing import Annotated, Literal

from annotated_types import Interval, MaxLen

from venuecheck.fix.framing import DATA_FIELDS
from venuecheck.fix.tags import Tag
from venuecheck.strategies.steps import Step

Count = Annotated[int, Interval(ge=0, le=100_000)]
Content = Literal["heartbeats", "test-requests", "orders", "mixed"]

# Parsers often mishandle separators, signs, the limits of integer types, formats and bytes beyond ASCII.
_NUMBERS = ("-1", "0", "999", "99999999", "2147483647", "2147483648", "4294967296", "-2147483649", str(2**63))
_TOKENS = (
    *("\x01", "=", "\x00", "\xff", "\x80", " ", "\n", "-", "+", ".", "9", "Y", "A", "%n%s", "1e9", "NaN"),
    *("8=FIX.4.4\x01", "\x019=0\x01", "\x0110=000\x01", "\x0135=A", "\x0134=0", "\x0143=Y", "\x01="),
    *("\x010=0", "00000000-00:00:00", "99999999-99:99:99.999", *_NUMBERS),
)
# A tag that says how much follows, and the tag that follows it: data fields, then groups.
_SIZED = (
    *((tag, DATA_FIELDS[tag]) for tag in (Tag.RawDataLength, Tag.SecureDataLen, Tag.SignatureLength)),
    *((tag, DATA_FIELDS[tag]) for tag in (Tag.XmlDataLen, Tag.EncodedTextLen)),
    *((Tag.NoAllocs, Tag.AllocAccount), (Tag.NoPartyIDs, Tag.PartyID), (Tag.NoHops, Tag.HopCompID)),
)


@dataclass(frozen=True, kw_only=True)
class Burst(Step):
    """Many messages in a row. `early` ones follow a gap, so the venue must queue them or have them resent."""

    kind = "burst"
    stressful = True
    count: Annotated[int, Interval(ge=1, le=20_000)] = 1
    of: Content = "heartbeats"
    early: bool = False

    def counted(self) -> tuple[str, str]:
        return "count", "messages in a burst"

    def shape(self) -> Hashable:
        return self.kind, self.of, self.early, self.count.bit_length() // 2


@dataclass(frozen=True, kw_only=True)
class Leap(Step):
    """A SequenceReset to 2^31 less `short`."""

    kind = "leap"
    stressful = True
    short: Annotated[int, Interval(ge=0, le=2**30)] = 1_000
    gap_fill: bool = False

    def shape(self) -> Hashable:
        return self.kind, self.gap_fill, self.short.bit_length() // 2


@dataclass(frozen=True, kw_only=True)
class Mangle(Step):
    """Spoil the next message: in one of its fields, replace `cut` bytes at `at` with `put`, `times` over.

    Fields are counted from BeginString, cyclically. The edit is to the value, or with `whole` to all of
    tag=value and its SOH. BodyLength and CheckSum are made to fit unless `unsealed`. The scenario ends there,
    and nothing more is judged than that the venue lives.
    """

    kind = "mangle"
    stressful = True
    field: Count = 0
    whole: bool = False
    at: Count = 0
    cut: Count = 0
    put: Annotated[str, MaxLen(100)] = ""
    times: Count = 1
    twice: bool = False  # the field is sent twice
    unsealed: bool = False

    def counted(self) -> tuple[str, str]:
        return "times", "repeats of the changed bytes"

    def shape(self) -> Hashable:
        return self.kind, self.field, self.whole, self.put, self.times > 1, self.twice

    def stimulus(self) -> Hashable:
        return self.kind, self.whole, self.unsealed

    def apply(self, field: str) -> str:
        start, end = (0, len(field)) if self.whole else (field.find("=") + 1, max(0, len(field) - 1))
        start += self.at % (max(0, end - start) + 1)
        edited = field[:start] + (self.put * self.times)[: 1 << 17] + field[min(end, start + self.cut) :]
        return edited * (1 + self.twice)


def stress_step(rng: Random) -> Step:
    luck = rng.random()
    if luck < 0.2:
        of: Content = rng.choice(("heartbeats", "test-requests", "orders", "mixed"))
        count = rng.choice((20, 70, 300, 300, 1_100, 1_100, 2_600, 5_000))
        return Burst(count=min(count, 2_600) if of == "orders" else count, of=of, early=rng.random() < 0.4)
    if luck < 0.3:
        return Leap(short=rng.choice((0, 1, 2, 3, 5, 9, 20, 1_000)), gap_fill=rng.random() < 0.5)
    size, content = rng.choice(_SIZED)
    sized = f"\x01{size}={rng.choice(_NUMBERS)}\x01{content}=x"
    put = rng.choice((*rng.choices(_TOKENS, k=4), sized, chr(rng.randrange(256)), ""))
    at, cut = rng.choice(
        ((0, 999), (0, 999), (rng.randrange(24), rng.randrange(3)), (rng.randrange(24), 999))
    )
    return Mangle(
        field=rng.randrange(40 if rng.random() < 0.2 else 16),
        whole=rng.random() < 0.3,
        at=at,
        cut=cut,
        put=put,
        times=rng.choice((20, 300, 5_000, 70_000)) if put and rng.random() < 0.15 else 1,
        twice=rng.random() < 0.05,
        unsealed=rng.random() < 0.1,
    )
