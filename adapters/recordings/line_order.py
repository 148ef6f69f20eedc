"""Detects, from its first messages, a log that has each line twice or its newest line first."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain, pairwise

from venuecheck.adapters.recordings.records import Logged, Notices, Record, next_few
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.timestamps import parse_timestamp

_SAMPLE = 40  # records
_LEAST_EVIDENCE = 3


def tidied(records: Iterator[Record], notices: Notices) -> Iterator[Record]:
    sample = list(next_few(records, _SAMPLE))
    logged = [record for record in sample if isinstance(record, Logged)]
    if _runs_backwards([record.frame for record in logged if isinstance(record.frame, Message)]):
        name = logged[0].source.name
        raise CheckError(f"{name} has its newest message first. Turn it round: tac FILE | venuecheck audit")
    records = chain(sample, records)
    pairs = [(one.frame.raw, two.frame.raw) for one, two in zip(logged[::2], logged[1::2], strict=False)]
    if len(set(pairs)) >= _LEAST_EVIDENCE and all(one == two for one, two in pairs):
        place = logged[1].source.place(logged[1].number)
        notices.add("twice", f"{place}: each message is logged twice, and was counted once.")
        records = _halved(records)
    yield from records


def _runs_backwards(messages: list[Message]) -> bool:
    """Whether times fall and nearly all numbers do. Some fall in any log, at a new day or in a resend."""
    times = [time for message in messages if (time := parse_timestamp(message.get(Tag.SendingTime)))]
    last: dict[tuple[str | None, str | None], int] = {}
    falls = rises = 0
    for message in messages:
        way = message.get(Tag.SenderCompID), message.get(Tag.TargetCompID)
        number = message.number(Tag.MsgSeqNum)
        if number and not message.flag(Tag.PossDupFlag):
            falls += number == last.get(way, 0) - 1
            rises += number > last.get(way, number)
            last[way] = number
    earlier = sum((later < first) - (later > first) for first, later in pairwise(times))
    return falls >= _LEAST_EVIDENCE + 3 * rises and earlier > 0


def _halved(records: Iterator[Record]) -> Iterator[Record]:
    awaited = None
    for record in records:
        raw = record.frame.raw if isinstance(record, Logged) else None
        if raw is not None and raw == awaited:
            awaited = None
        else:
            awaited = raw
            yield record
