"""Finds the messages in a log, whatever stands around them and whatever the logger put for SOH.

BodyLength and CheckSum decide: of the ways to read a line, the one that makes both right is the one
that was on the wire. If none does, the likeliest is returned with its flaw, for somebody has edited the log
or the message was garbled, and only the conversation around it can tell which.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice

from venuecheck.adapters.recordings.records import Logged, Lost, Notices, Record, Source
from venuecheck.fix.credentials import PASSWORDS, Credentials
from venuecheck.fix.framing import MAX_MESSAGE_BYTES, parse
from venuecheck.fix.message import Frame, Garbled, Message
from venuecheck.fix.tags import Tag

SOH = b"\x01"
SEPARATORS = (
    *(SOH, b" | ", b"|", b"^A", b"<SOH>", b"[SOH]", b";"),
    *(rb"\u0001", rb"\x01", rb"\001", b"#001", "\N{SYMBOL FOR START OF HEADING}".encode()),
)
PREFIX_BYTES = 200

_HEAD = re.compile(
    rb"8=FIX[!-9A-Z]{0,12}?(%s)(?:0*9=(\d{1,18})\1|(?=\d{1,9}=))" % b"|".join(map(re.escape, SEPARATORS))
)
_TRAILERS = {
    separator: re.compile(rb"%s0*10=([0-9]+|[*xX#?]+)" % re.escape(separator)) for separator in SEPARATORS
}
_SOUND = re.compile(rb"8=FIX[^\x01]*\x010*9=(\d{1,18})\x01(.*\x01)(?=0*10=(\d{3})\x01\Z)", re.DOTALL)
_LINE_END = re.compile(rb"[\r\n]")
_FIELD_START = re.compile(rb"-?\d{1,9}=")
_FREE_TEXT = tuple(
    b"%d=" % tag for tag in (Tag.Text, Tag.EncodedText, Tag.XmlData, Tag.RawData, Tag.Headline)
)
_LOOKAHEAD = 1 << 14  # a message is read only with this much behind its start, or all that it announces
_MOST_READINGS = 200
_MOSTLY_EDITED = 50  # flawed messages in a row, after which only the likeliest readings are tried
_FIRST_EFFORT = 8 << 20  # bytes that may be examined in vain
_EFFORT_PER_BYTE = 16  # and so many more for each byte of the log
_LONGEST_STRAY = 200  # bytes of a password outside any message
# One pattern for each tag, since a pattern that starts with plain text is found many times faster.
_STRAYS = {
    tag: re.compile(
        rb"%d=(?<!\d%d=)(.{1,%d}?)(?=%s|[\r\n])"
        % (tag, tag, _LONGEST_STRAY, b"|".join(map(re.escape, SEPARATORS)))
    )
    for tag in PASSWORDS
}


class _Effort:
    """Keeps the time linear, though each false start may announce a megabyte and have many readings."""

    def __init__(self) -> None:
        self.left = _FIRST_EFFORT


def read_log(chunks: Iterator[bytes], source: Source, notices: Notices) -> Iterator[Record]:
    buffer, at, line, newline = b"", 0, 1, b""
    ended, edited, effort, lost_line = False, 0, _Effort(), 0
    while not ended:
        chunk = next(chunks, b"")
        ended = not chunk
        effort.left += _EFFORT_PER_BYTE * len(chunk)
        _take_strays(buffer[-_LONGEST_STRAY - 20 :] + (chunk or b"\n"), notices.credentials)
        buffer, at = buffer[at:] + chunk, 0
        newline = newline or (b"\n" if b"\n" in buffer else b"\r" if b"\r" in buffer[:-1] else b"")
        line_end = newline or b"\n"
        horizon = len(buffer) if ended else len(buffer) - _LOOKAHEAD
        while (head := _HEAD.search(buffer, at)) and (start := head.start()) < horizon:
            separator, length = head[1], int(head[2] or 0)
            reach = start + min(length, MAX_MESSAGE_BYTES) * len(separator) + _LOOKAHEAD // 2
            if reach > len(buffer) and not ended:
                horizon = start
                break
            line += buffer.count(line_end, at, start)
            prefix = buffer[max(buffer.rfind(line_end, at, start) + 1, at, start - PREFIX_BYTES) : start]
            if effort.left < 0 and (following := _HEAD.search(buffer, head.end(), reach)):
                reach = following.start()  # only a message that quotes another is lost by this
            end = head.end() + length + 6
            if end <= reach and (raw := _as_logged(buffer, start, end, separator, effort)):
                if buffer[end + 1 : end + 4] == b"10=" and buffer.startswith(separator, end):
                    raw += buffer[end + 1 : end + 7] + SOH
                    frame: Frame | None = Garbled(raw, "has a second CheckSum")
                else:
                    frame = parse(raw)
                flaw = ""
            else:
                hasty = edited > _MOSTLY_EDITED or effort.left < 0
                frame, flaw, end = _reconstruct(buffer, head, reach, hasty, effort, notices.credentials)
                edited = edited + 1 if flaw else 0
            if frame is not None:
                notices.credentials.take(frame)
                yield Logged(source, line, frame, prefix, flaw)
                lost_line = 0
            elif line != lost_line:
                notices.add(
                    "cut", f"{source.place(line)}: a message is cut short or damaged, and was left out."
                )
                yield Lost(source, line)
                lost_line = line
            line += buffer.count(line_end, start, end)
            at = end
        if (passed := horizon - PREFIX_BYTES) > at:
            line += buffer.count(line_end, at, passed)
            at = passed


def _take_strays(text: bytes, credentials: Credentials) -> None:
    """A line that has lost its start is no message, and may hold a password all the same."""
    for tag, pattern in _STRAYS.items():
        for value in set(pattern.findall(text)):
            credentials.add(tag, value.decode("latin-1"))


def _as_logged(buffer: bytes, start: int, end: int, separator: bytes, effort: _Effort) -> bytes | None:
    """The usual case, quickly: a separator of one byte, and a right CheckSum where BodyLength says."""
    if not buffer.startswith(b"10=", end - 6):
        return None
    text = buffer[start:end]
    effort.left -= end - start
    if separator != SOH:
        text = text.replace(separator, SOH)
    return text + SOH if text[-7:] == b"\x0110=%03d" % (sum(text[:-6]) % 256) else None


def _reconstruct(
    buffer: bytes, head: re.Match[bytes], reach: int, hasty: bool, effort: _Effort, credentials: Credentials
) -> tuple[Frame | None, str, int]:
    """The frame that starts at `head`, its flaw, and where it ends. No frame if it has no end."""
    start, separator = head.start(), head[1]
    trailers = _TRAILERS[separator]
    following = _HEAD.search(buffer, head.end(), reach)
    stop = following.start() if following else reach
    if line_end := _LINE_END.search(buffer, start, stop):
        stop = line_end.start()
    # A value may hold a line break, a separator, or a whole message, so the first trailer may not be ours.
    announced = int(head[2] or 0)
    searched = start
    for _ in range(1 if hasty else 4):
        trailer = trailers.search(buffer, searched, reach)
        effort.left -= (trailer.end() if trailer else min(reach, len(buffer))) - searched
        if trailer is None:
            break
        text, searched = buffer[start : trailer.end()], trailer.end()
        most = 2 if hasty else _MOST_READINGS if trailer.end() <= stop else 8
        for tried, raw in enumerate(islice(_readings(text, separator), most)):
            if not _flaw(raw):
                return parse(raw), "", trailer.end()
            effort.left -= len(raw)
            if tried and effort.left < 0:
                break
        if len(text) - text.count(separator) * (len(separator) - 1) > announced + 40:
            break
    own = trailers.search(buffer, start, stop)
    if own is None or (own.end() == len(buffer) and len(own[1]) < 3):
        credentials.take_garbage(buffer[start:stop].replace(separator, SOH))
        return None, "", head.end()
    raw = _join(buffer[start : own.end()].split(separator), separator, keep_strays=separator == SOH)
    frame = parse(raw)
    if isinstance(frame, Garbled) and head[2] is None and b"\x019=" not in raw:
        frame = parse(raw.replace(SOH, b"\x019=0\x01", 1))  # some loggers leave BodyLength out
    if isinstance(frame, Garbled) and raw.split(SOH, 3)[2].startswith(b"35=") and head[2]:
        credentials.take(frame)
        return None, "", own.end()  # both its fields and its sums are wrong, so the log is damaged
    if isinstance(frame, Message) and frame.fields[1][0] != Tag.BodyLength:
        frame = Garbled(raw, "does not start with BeginString and BodyLength")
    return frame, _flaw(raw) if isinstance(frame, Message) else "", own.end()


def _readings(text: bytes, separator: bytes) -> Iterator[bytes]:
    """What may have been on the wire, the likeliest first."""
    spellings = list(_spellings(text))
    for spelling in spellings:
        yield spelling.replace(separator, SOH) + SOH
    if separator == SOH:
        return
    for spelling in spellings:
        yield _join(spelling.split(separator), separator)
    for spelling in spellings:
        # In `58=a|1=b` the bar may be part of the text, though what follows it looks like a field.
        # CheckSum tells how many such bars there are, but not which, so only free text is taken to hold one.
        fields = _join(spelling.split(separator), separator).split(SOH)[:-1]
        texts = (at for tag in _FREE_TEXT for at, field in enumerate(fields) if field.startswith(tag))
        for inside in (range(at + 1, end) for at in texts for end in range(at + 2, len(fields))):
            pieces = [(separator if at in inside else SOH) + field for at, field in enumerate(fields)]
            yield b"".join(pieces)[1:] + SOH


def _spellings(text: bytes) -> Iterator[bytes]:
    """The text, and what it was before an editor or a logger changed its encoding or its line ends."""
    yield text
    if b"\r\n" in text:
        yield text.replace(b"\r\n", b"\n")
    elif b"\n" in text:
        yield text.replace(b"\n", b"\r\n")
    if not text.isascii():
        for now, before in ("utf-8", "latin-1"), ("utf-8", "cp1252"), ("cp1252", "utf-8"):
            try:
                yield text.decode(now).encode(before)
            except UnicodeError:
                continue


def _join(pieces: list[bytes], separator: bytes, *, keep_strays: bool = False) -> bytes:
    """Put SOH before each piece that starts like a field, and give the others their separator back."""
    marked = [(SOH if keep_strays or _FIELD_START.match(piece) else separator) + piece for piece in pieces]
    return b"".join(marked)[1:] + SOH


def _flaw(raw: bytes) -> str:
    parts = _SOUND.match(raw)
    if not parts:
        return "has no BodyLength or no three-digit CheckSum"
    if int(parts[1]) != len(parts[2]):
        return f"has BodyLength {int(parts[1])}, but a body of {len(parts[2])} bytes"
    if (checksum := sum(parts[0]) % 256) != int(parts[3]):
        return f"has CheckSum {parts[3].decode()}, but its bytes sum to {checksum:03}"
    return ""
