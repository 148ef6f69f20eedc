"""Keeps credentials out of all that is shown or saved."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

from venuecheck.adapters.settings import Settings
from venuecheck.fix import message as fix
from venuecheck.fix.framing import DATA_FIELDS
from venuecheck.fix.message import Frame, Garbled, Message, printable
from venuecheck.fix.trace import Breakdown, Event, Note, Received, Sent, Table, Trace

HIDDEN = "***"

_CREDENTIAL_TAGS = frozenset({89, 91, 553, 554, 925, 1402, 1404})
# Any other field of a Logon of ours came from the config or from the signing hook.
_PLAIN_LOGON_TAGS = frozenset({8, 9, 10, 34, 35, 43, 49, 52, 56, 98, 108, 122, 141, 789, 1137, *DATA_FIELDS})
_SHORTEST_IN_TEXT = 4  # a shorter value is hidden in its own field only, or it would deface every message
_LONGEST_CUT = 300  # the most of a venue's Text that a summary quotes


class Mask:
    def __init__(self, settings: Settings, *, tags: Iterable[int] = (), names: Iterable[str] = ()) -> None:
        """`tags` of a Logon and `names` are no secrets, beside those that the settings show to be none."""
        self._plain = _PLAIN_LOGON_TAGS.union(tags, *(session.header_fields for session in settings.sessions))
        self._tags = set(_CREDENTIAL_TAGS)
        self._values: set[str] = set()
        self._pattern: re.Pattern[str] | None = None
        self._public = {
            name for one in settings.sessions for name in (one.sender_comp_id, one.target_comp_id)
        }
        self._public.update(names)
        self.learn(*settings.secrets, settings.tls.key_password)
        for session in settings.sessions:
            self.learn(session.username, session.password, *session.logon_fields.values())

    def learn(self, *values: str | None) -> None:
        long = {value for value in values if value and len(value) >= _SHORTEST_IN_TEXT} - self._public
        if not long <= self._values:
            self._values |= long | {printable(value) for value in long}
            whole = sorted(self._values, key=len, reverse=True)
            cut = {value[:end] for value in whole for end in range(_SHORTEST_IN_TEXT, _LONGEST_CUT)}
            endings = "|".join(map(re.escape, sorted(cut - self._public, key=len, reverse=True)))
            self._pattern = re.compile("|".join([*map(re.escape, whole), f"(?<!')(?:{endings})(?=')"]), re.I)

    def study(self, trace: Trace) -> None:
        """Learn the signatures in a trace, which a venue may quote back."""
        for logon in trace.sent(fix.LOGON):
            self.learn(*(value for tag, value in logon.fields if tag not in self._plain))

    def text(self, text: str) -> str:
        return self._pattern.sub(HIDDEN, text) if self._pattern else text

    def trace(self, trace: Trace) -> Trace:
        self.study(trace)
        ours = {tag for logon in trace.sent(fix.LOGON) for tag in logon.tags} - self._plain
        return Trace([self._event(event, ours) for event in trace.events])

    def _event(self, event: Event, logon_tags: set[int]) -> Event:
        if isinstance(event, Sent | Received):
            return replace(event, frame=self._frame(event.frame, logon_tags))
        if isinstance(event, Note):
            return Note(
                event.time, self.text(event.text), event.data if isinstance(event.data, Table) else None
            )
        return replace(event, text=self.text(event.text)) if isinstance(event, Breakdown) else event

    def _frame(self, frame: Frame, logon_tags: set[int]) -> Frame:
        if isinstance(frame, Garbled):
            tags = "|".join(map(str, self._tags | logon_tags | {96}))
            text = re.sub(rf"(?<=\x01)({tags})=[^\x01]*", rf"\1={HIDDEN}", frame.raw.decode("latin-1"))
            return replace(frame, raw=self.text(text).encode("latin-1"))
        hidden = self._tags | (logon_tags | {96} if frame.type == fix.LOGON else set())
        inner = frame.fields[2:-1]
        fields = [(tag, HIDDEN if value and tag in hidden else self.text(value)) for tag, value in inner]
        return frame if fields == inner else _reframed(frame, fields)


def _reframed(original: Message, fields: list[fix.Field]) -> Message:
    """Lengths and the CheckSum are made to fit, since the true ones would tell of the secret."""
    for index, ((tag, _), (data_tag, data)) in enumerate(zip(fields, fields[1:], strict=False)):  # noqa: RUF007
        if DATA_FIELDS.get(tag) == data_tag:
            fields[index] = tag, str(len(data))
    return fix.build(original[8], fields)
