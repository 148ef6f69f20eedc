"""Applies the byte edits of `Mangle` steps to a message."""

from __future__ import annotations

from collections.abc import Sequence

from venuecheck.adapters.safety.limits import overreach
from venuecheck.adapters.safety.open_orders import loosely_read
from venuecheck.adapters.session.peer import Peer
from venuecheck.fix import message as fix
from venuecheck.fix.framing import Framer
from venuecheck.fix.message import Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import MANGLED
from venuecheck.strategies.stress_steps import Mangle


def may_mangle(peer: Peer, message: Message) -> bool:
    """A changed password could lock the account or escape masking. A NewSeqNo could use up the numbers."""
    session, settings = peer.session, peer.venue.settings
    if message.type == fix.LOGON:
        return not (session.username or session.password or session.logon_fields or settings.sign_logon)
    return message.type != fix.SEQUENCE_RESET or peer.venue.may_reset


def mangled(peer: Peer, message: Message, edits: Sequence[Mangle]) -> Garbled | None:
    """None if the result has lost its TimeInForce, or might trade something else, or on other terms."""
    configured = {*peer.session.header_fields, *peer.venue.settings.order.fields}  # these may be secrets
    places = [at for at, (tag, _) in enumerate(message.fields) if tag not in configured]
    fields = [fix.join([field]) for field in message.fields]
    last, sealed = len(fields) - 1, not any(edit.unsealed for edit in edits)

    def edit(*wanted: int) -> None:
        for each in edits:
            if (place := places[each.field % len(places)]) in wanted:
                fields[place] = each.apply(fields[place])

    edit(*range(2, last))
    if sealed:
        fields[1] = f"9={sum(map(len, fields[2:last]))}\x01"
    edit(0, 1)
    head = "".join(fields[:last]).encode("latin-1", "replace")
    if sealed:
        fields[last] = f"10={fix.checksum(head):03}\x01"
    edit(last)
    raw = head + fields[last].encode("latin-1", "replace")
    for frame in (frame for frame in Framer().feed(raw, final=True) if isinstance(frame, Message)):
        if frame.type == message.type and frame.get(Tag.TimeInForce) != message.get(Tag.TimeInForce):
            return None
    spoilt, venue = Garbled(raw, MANGLED), peer.venue
    guarded = not venue.capabilities.disposable
    if guarded and (risk := overreach(venue.dictionary, message, loosely_read(spoilt))):
        venue.withheld = edits[-1], f"{risk}, which the config does not allow"
        return None
    return spoilt
