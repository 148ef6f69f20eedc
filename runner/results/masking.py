"""Keeps credentials out of all that is shown or saved.

A credential is hidden in its own field, by its tag. Its value is then looked for everywhere else, since a
venue may quote it. A value that could as well be a price or a word of ours is looked for in free text only.
"""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace

from venuecheck.adapters.settings import Settings
from venuecheck.fix import credentials
from venuecheck.fix import message as fix
from venuecheck.fix.credentials import Credentials, credentials_in, is_credential, places_in_garbage
from venuecheck.fix.framing import DATA_FIELDS
from venuecheck.fix.message import Field, Garbled, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Breakdown, Event, Note, Received, Sent, Table, Trace
from venuecheck.history.events import Report, Requested

HIDDEN = "***"

Span = tuple[int, int]

# Any other field of a Logon of ours came from the config or from the signing hook.
_PLAIN_LOGON_TAGS = frozenset({
    Tag.BeginString, Tag.BodyLength, Tag.CheckSum, Tag.MsgSeqNum, Tag.MsgType, Tag.PossDupFlag,
    Tag.SenderCompID, Tag.SendingTime, Tag.TargetCompID, Tag.EncryptMethod, Tag.HeartBtInt,
    Tag.OrigSendingTime, Tag.ResetSeqNumFlag, Tag.NextExpectedMsgSeqNum, Tag.DefaultApplVerID, *DATA_FIELDS,
})  # fmt: skip
_FREE_TEXT = frozenset({
    Tag.Text, Tag.RawData, Tag.Subject, Tag.Headline, Tag.XmlData, Tag.EncodedText, Tag.EncodedSubject,
    Tag.EncodedHeadline, Tag.UserStatusText, Tag.RejectText, Tag.EncodedRejectText,
})  # fmt: skip
_SHORTEST = 4  # a shorter value is hidden only as a word of its own, or it would be blanked in every message
_DISTINCTIVE = 8  # a value this long does not turn up by chance
_PIECE = 64  # a longer value is looked for piece by piece
_LOWER_CASE = {code: chr(code).lower() for code in range(256)}
_WORD = re.compile(r"[^\s\x01'\"=:,.;()\[\]<>|]+")
_QUOTATION = re.compile(r"(?<=\B').+(?='\B)", re.DOTALL)
_PASSWORD_TAGS = "|".join(map(str, credentials.PASSWORDS))
_QUOTED_FIELD = re.compile(rf"(?<![\d.])(?:{_PASSWORD_TAGS})=((?:(?!, |'\B)[^\x01|])+)")
_AFTER_A_CUT = ("'", " is ", ", ")  # what follows where a summary quotes only the start of a long value
_GARBAGE_CARRIED = 2000  # characters


class _Values:
    """Finds any of a great many values in a text, in either case."""

    def __init__(self) -> None:
        self._whole: set[str] = set()
        self._starts: set[str] = set()
        self._sorted: list[str] = []

    def add(self, value: str) -> None:
        for form in {value.translate(_LOWER_CASE), printable(value).translate(_LOWER_CASE)}:
            for at in range(0, len(form), _PIECE):
                piece = form[at : at + _PIECE] if at + _PIECE <= len(form) else form[-_PIECE:]
                self._whole.add(piece)
                self._starts.add(piece[:_SHORTEST])

    def find(self, text: str, *, cuts: bool) -> Iterator[Span]:
        """With `cuts`, also the start of a value where the text was cut, unless a number could end so."""
        if not self._whole:
            return
        if len(self._sorted) < len(self._whole):
            self._sorted = sorted(self._whole)
        text, starts = text.translate(_LOWER_CASE), self._starts
        for word in _WORD.finditer(text):
            if len(word[0]) < _SHORTEST and word[0] in self._whole:
                yield word.span()
        for at in [at for at in range(len(text) - _SHORTEST + 1) if text[at : at + _SHORTEST] in starts]:
            window = text[at : at + _PIECE]
            place = bisect_right(self._sorted, window)
            size = max(_common_prefix(window, near) for near in self._sorted[max(place - 1, 0) : place + 1])
            cut = cuts and (text.startswith(_AFTER_A_CUT, at + size) or at + size == len(text))
            number = size < _DISTINCTIVE and window[:size].isdigit()
            if number or not (cut and at and text[at - 1] != "'"):
                size = next((end for end in range(size, _SHORTEST - 1, -1) if window[:end] in self._whole), 0)
            if size:
                yield at, at + size


def _common_prefix(one: str, other: str) -> int:
    """The length of their common prefix."""
    return bisect_right(range(1, len(one) + 1), False, key=lambda end: not other.startswith(one[:end]))


class Secrets:
    """Values to hide, sorted by where they can be told from other things."""

    def __init__(self, known: Credentials | None = None) -> None:
        self.anywhere, self.in_free_text = _Values(), _Values()
        self.incomplete = known is not None and known.incomplete
        for field in known.fields if known else ():
            self.add(*field)

    def add(self, tag: int, value: str) -> None:
        password = tag in credentials.PASSWORDS
        if len(value) >= _DISTINCTIVE or (password and len(value) >= _SHORTEST and not value.isdigit()):
            self.anywhere.add(value)
        elif password or len(value) >= _SHORTEST:
            self.in_free_text.add(value)


class Mask:
    def __init__(
        self,
        settings: Settings,
        *,
        tags: Iterable[int] = (),
        names: Iterable[str] = (),
        recorded: Secrets | None = None,
    ) -> None:
        """`tags` are further Logon fields that hold no secret, and `names` further values that are public.

        `recorded` has the secrets of a whole recording, in which the Logons of both parties hold credentials.
        """
        self._plain = _PLAIN_LOGON_TAGS.union(tags, *(session.header_fields for session in settings.sessions))
        self._own = Secrets()
        self._secrets = [self._own, recorded] if recorded else [self._own]
        self._withholds = recorded is not None and recorded.incomplete
        self._logs_on = (Sent, Received) if recorded else (Sent,)
        self._public = {
            name for one in settings.sessions for name in (one.sender_comp_id, one.target_comp_id)
        }
        self._public.update(names)
        self.learn(*settings.secrets, settings.tls.key_password)
        for session in settings.sessions:
            self.learn(session.username, session.password, *session.logon_fields.values())
            configured = {
                Tag.Password: session.password or "",
                **session.header_fields,
                **settings.order.fields,
            }
            self._learn_fields(field for field in configured.items() if field[0] in credentials.TAGS)

    def learn(self, *values: str | None) -> None:
        for value in values:
            if value and len(value) >= _SHORTEST and value not in self._public:
                self._own.anywhere.add(value)

    def learn_from(self, trace: Trace) -> None:
        """Learn the credentials and signatures in a trace, which a venue may quote back."""
        self.learn(*(value for _, value in self._logon_fields(trace)))
        for event, before in _with_garbage_before(trace):
            if isinstance(event, Sent | Received):
                frame = event.frame
                found = credentials_in(Garbled(before.encode("latin-1") + frame.raw, "") if before else frame)
                # Generated messages have the same samples in Signature and SecureData as in other fields.
                self._learn_fields(
                    field for field in found if field[0] not in (Tag.Signature, Tag.SecureData)
                )

    def text(self, text: str) -> str:
        """For a sentence of ours, in which a venue's own words stand between single quotes."""
        spans = self._find(text, free=False)
        if quotation := _QUOTATION.search(text):
            offset, end = quotation.span()
            quoted = [(0, end - offset)] if self._withholds else self._find(text[offset : end + 1], free=True)
            spans += [(offset + start, offset + end) for start, end in quoted]
        return _blanked(text, spans)

    def trace(self, trace: Trace) -> Trace:
        self.learn_from(trace)
        logon_tags = {tag for tag, _ in self._logon_fields(trace)}
        events: list[Event] = []
        for event, before in _with_garbage_before(trace):
            if isinstance(event, Sent | Received):
                if isinstance(event.frame, Garbled):
                    event = replace(event, frame=self._garbled(event.frame, before, logon_tags))
                else:
                    event = replace(event, frame=self._message(event.frame, logon_tags))
            elif isinstance(event, Note):
                event = Note(event.time, self.text(event.text), self._data(event.data))
            elif isinstance(event, Breakdown):
                event = replace(event, text=self.text(event.text))
            events.append(event)
        return Trace(events)

    def _data(self, data: object) -> object:
        """A table, or an order event of a venue without FIX. Anything else is dropped."""
        if isinstance(data, Table):
            return Table(tuple(tuple(map(self.text, row)) for row in data.rows))
        if isinstance(data, Report):
            return replace(data, text=self.text(data.text))
        return data if isinstance(data, Requested) else None

    def _learn_fields(self, fields: Iterable[Field]) -> None:
        for tag, value in fields:
            if value and value not in self._public:
                self._own.add(tag, value)

    def _logon_fields(self, trace: Trace) -> Iterator[Field]:
        for event in trace.events:
            frame = event.frame if isinstance(event, Sent | Received) else None
            if isinstance(frame, Message) and frame.type == fix.LOGON and type(event) in self._logs_on:
                yield from (field for field in frame.fields if field[0] not in self._plain)

    def _find(self, text: str, *, free: bool, cuts: bool = True) -> list[Span]:
        spans = [field.span(1) for field in _QUOTED_FIELD.finditer(text)]
        for secrets in self._secrets:
            for values in (secrets.anywhere, secrets.in_free_text) if free else (secrets.anywhere,):
                spans += (
                    span for span in values.find(text, cuts=cuts) if text[slice(*span)] not in self._public
                )
        return spans

    def _message(self, message: Message, logon_tags: set[int]) -> Message:
        def shown(tag: int, value: str) -> str:
            if tag in (logon_tags if message.type == fix.LOGON else ()) or self._hides(tag, message.type):
                return value and HIDDEN
            if value in self._public:
                return value
            free = tag in _FREE_TEXT or " " in value
            if free and self._withholds:
                return value and HIDDEN
            own_tag = tag >= fix.FIRST_USER_TAG and len(value) >= _SHORTEST
            return _blanked(value, self._find(value, free=free or own_tag, cuts=free))

        inner = message.fields[2:-1]
        fields = [(tag, shown(tag, value)) for tag, value in inner]
        return message if fields == inner else _reframed(message, fields)

    def _hides(self, tag: int, type: str) -> bool:
        return is_credential(tag, type) and (tag in credentials.TAGS or tag not in self._plain)

    def _garbled(self, frame: Garbled, before: str, logon_tags: set[int]) -> Garbled:
        text = before + frame.raw.decode("latin-1")
        places = places_in_garbage(text, logon_tags | (_FREE_TEXT if self._withholds else set()))
        spans = [
            (start, end) for tag, start, end in places if tag in credentials.TAGS or tag not in self._plain
        ]
        spans += self._find(text, free=False)
        for tag, start, end in places_in_garbage(text, _FREE_TEXT):
            if tag in _FREE_TEXT:
                spans += [(start + one, start + two) for one, two in self._find(text[start:end], free=True)]
        own = [(max(start - len(before), 0), end - len(before)) for start, end in spans if end > len(before)]
        return replace(frame, raw=_blanked(text[len(before) :], own).encode("latin-1"))


def _with_garbage_before(trace: Trace) -> Iterator[tuple[Event, str]]:
    """Garbage comes in pieces, so a field may have begun in the piece before."""
    latest: dict[tuple[type, int], str] = {}
    for event in trace.events:
        before = ""
        if isinstance(event, Sent | Received):
            earlier = latest.pop(way := (type(event), event.link), "")
            if isinstance(event.frame, Garbled):
                text = event.frame.raw.decode("latin-1")
                before = "" if text.startswith("8=FIX") else earlier
                latest[way] = (before + text)[-_GARBAGE_CARRIED:]
        yield event, before


def _blanked(text: str, spans: list[Span]) -> str:
    pieces: list[str] = []
    at = 0
    for start, end in sorted(spans):
        if start > at or not pieces:
            pieces += text[at:start], HIDDEN
        at = max(at, end)
    return "".join([*pieces, text[at:]])


def _reframed(original: Message, fields: list[fix.Field]) -> Message:
    """Lengths and the CheckSum are made to fit, since the true ones would reveal part of the secret."""
    for index, ((tag, _), (data_tag, data)) in enumerate(zip(fields, fields[1:], strict=False)):  # noqa: RUF007
        if DATA_FIELDS.get(tag) == data_tag:
            fields[index] = tag, str(len(data))
    return fix.build(original[Tag.BeginString], fields)
