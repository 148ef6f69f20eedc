"""Turns the files that the user names into one stream of records."""

from __future__ import annotations

import heapq
import re
from collections.abc import Callable, Iterator, Sequence
from operator import itemgetter
from typing import TypeVar

from venuecheck.adapters.recordings.captures import Reassembler
from venuecheck.adapters.recordings.line_order import tidied
from venuecheck.adapters.recordings.logs import read_log
from venuecheck.adapters.recordings.merging import merge
from venuecheck.adapters.recordings.packets import Segment, is_capture, segments
from venuecheck.adapters.recordings.records import Logged, Notices, Record, Source
from venuecheck.adapters.recordings.streams import as_narrow_text, name_of, open_chunks

Item = TypeVar("Item")

_WORDS = re.compile(rb"[A-Za-z]{2,}")
_TIME = re.compile(rb"\d\d:\d\d:\d\d(?:[.,]\d+)?")
_QUOTABLE = 2000
_LONG = 2000  # bytes; a longer message is remembered by its hash


def read(paths: Sequence[str], notices: Notices) -> Iterator[Record]:
    """The records of the captures, then those of the logs. A file's contents tell which it is."""
    captures: list[Iterator[Segment]] = []
    logs: list[Iterator[Record]] = []
    for path in dict.fromkeys(paths):
        head, chunks = open_chunks(path, notices)
        if is_capture(head):
            source = Source(name_of(path), "packet")
            found = segments(head, chunks, source, notices)
            captures.append(_searched(found, lambda segment: b"8=FIX" in segment.payload, source, notices))
        else:
            source = Source(name_of(path), "line")
            records = read_log(filter(None, as_narrow_text(head, chunks)), source, notices)
            records = tidied(records, notices)
            logs.append(_searched(records, lambda record: type(record) is Logged, source, notices))
    yield from Reassembler(notices).read(heapq.merge(*captures, key=itemgetter(1)))
    yield from _without_quotes(logs[0] if len(logs) == 1 else merge(logs))


def _searched(
    items: Iterator[Item], is_fix: Callable[[Item], bool], source: Source, notices: Notices
) -> Iterator[Item]:
    for item in items:
        yield item
        if is_fix(item):
            yield from items
            return
    notices.without_fix.append(source)


def _without_quotes(records: Iterator[Record]) -> Iterator[Record]:
    """Drop a message that is only quoted again: in an error line, by the other end, or in another file."""
    recent: dict[bytes | int, tuple[Source, bytes]] = {}
    older, last_prefix, overlaps = recent.copy(), b"", False
    for record in records:
        if type(record) is Logged:
            raw = record.frame.raw if len(record.frame.raw) < _LONG else hash(record.frame.raw)
            if raw in recent or raw in older:
                source, prefix = recent.get(raw) or older[raw]
                words = _WORDS.findall(record.prefix)
                if source is not record.source or (words and words != _WORDS.findall(prefix)):
                    continue
                if prefix == record.prefix and (
                    overlaps or _TIME.findall(prefix) < _TIME.findall(last_prefix)
                ):
                    overlaps = True
                    continue  # the same line again, as where two pieces of a log overlap
            recent[raw], last_prefix, overlaps = (record.source, record.prefix), record.prefix, False
            if len(recent) > _QUOTABLE:
                older, recent = recent, {}
        yield record
