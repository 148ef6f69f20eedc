"""Turns the files that the user names into one stream of records."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from operator import itemgetter

from venuecheck.adapters.recordings.captures import Reassembler
from venuecheck.adapters.recordings.logs import read_log
from venuecheck.adapters.recordings.merging import merge
from venuecheck.adapters.recordings.packets import Segment, is_capture, segments
from venuecheck.adapters.recordings.records import Notices, Record, Source
from venuecheck.adapters.recordings.streams import as_narrow_text, name_of, open_chunks


def read(paths: Sequence[str], notices: Notices) -> Iterator[Record]:
    """The records of the captures, then those of the logs. What a file is, its contents tell, not its name."""
    captures: list[Iterator[Segment]] = []
    logs: list[Iterator[Record]] = []
    for path in dict.fromkeys(paths):
        head, chunks = open_chunks(path, notices)
        if is_capture(head):
            captures.append(segments(head, chunks, Source(name_of(path), "packet"), notices))
        else:
            text = filter(None, as_narrow_text(head, chunks))
            logs.append(read_log(text, Source(name_of(path), "line"), notices))
    yield from Reassembler(notices).read(heapq.merge(*captures, key=itemgetter(1)))
    yield from logs[0] if len(logs) == 1 else merge(logs)
