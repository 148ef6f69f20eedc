"""Tells a message that was garbled on the wire from one that was edited in the log."""

from __future__ import annotations

from venuecheck.adapters.recordings.records import Logged
from venuecheck.fix import message as fix
from venuecheck.fix.framing import Framer, is_sound
from venuecheck.fix.message import Frame, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.properties.audit import lookahead
from venuecheck.properties.audit.business import NEEDED_TAGS
from venuecheck.properties.audit.cursor import Cursor
from venuecheck.properties.audit.redaction import masked_tags, stubbed_tags

_MOSTLY_EDITED = 40  # messages


def as_sent(cursor: Cursor, side: int, record: Logged) -> Frame:
    """A logged message with a wrong BodyLength or CheckSum is taken to have been edited in the log.

    It was garbled on the wire instead if the peer ignored it, or if it is the resend of a sound message,
    since an editor would have changed both copies.
    """
    message, context = record.frame, cursor.oracles.context
    assert isinstance(message, Message)
    masked, previous = masked_tags(message), cursor.previous[side]
    all_edited = isinstance(previous, Logged) and previous.flaw and context.edited > _MOSTLY_EDITED
    originals = cursor.oracles.parties[side].outbound.originals
    original = originals.get(message.number(Tag.MsgSeqNum) or 0) if message.flag(Tag.PossDupFlag) else None
    spoilt = original and original.type == message.type and is_sound(original)
    if not (masked or all_edited) and (spoilt or lookahead.was_ignored(side, message, cursor.queue)):
        framed = Framer().feed(message.raw, final=True)[0]
        return Garbled(message.raw, record.flaw, framed.overshoot if isinstance(framed, Garbled) else 0)
    context.edited += 1
    context.first_edited = context.first_edited or record.source.place(record.number)
    needed = NEEDED_TAGS.intersection(masked + stubbed_tags(message))
    if needed and message.type not in fix.SESSION_TYPES:
        cursor.oracles.business.active = False
        label = cursor.oracles.parties[side].terms.dictionary.label(min(needed))
        cursor.say("redacted", record, f"{label} is redacted, so orders were not judged from here on")
    return message
