"""Brings a session to a known state at the start of a scenario, or says why it cannot be done.

Where the venue allows it, that is a Logon with ResetSeqNumFlag. Otherwise the numbers are carried over, and
a TestRequest proves that both ends agree on them. Lost numbers are recovered by going too high, which a
GapFill can mend, while too low cannot be mended.
"""

from __future__ import annotations

import re
import time

from venuecheck.adapters import tls
from venuecheck.adapters.peer import Peer
from venuecheck.adapters.venue import VenueDown
from venuecheck.fix import message as fix
from venuecheck.fix.message import Garbled, printable
from venuecheck.fix.trace import Received

_JUMPS = (1_000, 100_000, 10_000_000)
_RETRY_SECONDS = 1.5  # a venue may take a moment to notice that the last connection is gone


def open_session(peer: Peer, *, heartbeat: int | None = None) -> None:
    """Log on. Failed attempts are left out of the trace, so add observers to the wire afterwards."""
    venue, events = peer.venue, peer.wire.trace.events
    settings = venue.settings
    start, jumps = len(events), list(_JUMPS)
    first = number = 1 if settings.may_reset else venue.numbers.get(peer.session)
    deadline, pause = time.monotonic() + _RETRY_SECONDS, 0.002
    if settings.venue_initiates:
        deadline += settings.limits.reconnect_seconds
    while not _attempt(peer, number, heartbeat):
        silent = peer.connected and peer.their_logout is None
        refusal = _refusal(peer, start)
        peer.wire.hang_up(peer.link, 0)
        del events[start:]
        explained = peer.their_logout is not None
        if settings.may_reset:
            # A venue that has accepted this Logon before may yet say that the session is in use.
            again = (not explained or venue.last_trace is not None) and time.monotonic() < deadline
        elif explained or time.monotonic() >= deadline:
            again = bool(jumps)
            jump = jumps.pop(0) if jumps else 0
            told = _number_told(peer)
            number = told + 2 if told > number else first + jump
        else:
            again = True
        if silent or not again:
            raise VenueDown(refusal)
        venue.slow_to_let_go |= venue.last_trace is not None and not explained
        time.sleep(pause)
        pause = min(2 * pause, 0.25)
    venue.last_trace = peer.wire.trace


def _attempt(peer: Peer, number: int, heartbeat: int | None) -> bool:
    settings = peer.venue.settings
    peer.sent.clear()
    peer.connect()
    theirs = peer.their_logon
    if settings.venue_initiates and not (theirs and peer.connected):
        return False
    reset = theirs.flag(141) if theirs else settings.may_reset
    peer.next_out = 1 if reset or not settings.features.persistent_numbers else number
    if theirs and not reset:
        peer.next_out = theirs.number(789) or peer.next_out
    peer.send_new(peer.logon(reset=reset, heartbeat=heartbeat))
    seconds = max(peer.patience, settings.limits.reply_seconds)
    peer.wire.wait(lambda: peer.their_logon or peer.their_logout or not peer.connected, seconds)
    if not peer.logged_on or (reset and not theirs):
        return peer.their_logon is not None and (reset or peer.logged_on)
    if not theirs and peer.their_logon and (wanted := peer.their_logon.number(789)):
        peer.resend(wanted)
    patience, peer.patience = peer.patience, seconds
    try:
        return peer.sync()
    finally:
        peer.patience = patience


def _number_told(peer: Peer) -> int:
    """The number that a Logout says the venue expects, or 0."""
    if peer.their_logout is None:
        return 0
    told = re.search(r"expect\D{0,20}(\d{1,10})", peer.their_logout.get(58) or "", re.IGNORECASE)
    return peer.their_logout.number(789) or (int(told[1]) if told else 0)


def _refusal(peer: Peer, start: int) -> str:
    settings, session, address = peer.venue.settings, peer.session, peer.venue.address
    frames = [event.frame for event in peer.wire.trace.events[start:] if isinstance(event, Received)]
    identity = (
        f"We are {session.sender_comp_id} (--sender-comp-id), the venue is {session.target_comp_id} "
        f"(--target-comp-id), and the version is {settings.version.begin_string} (--begin-string)"
    )
    for frame in frames:
        if isinstance(frame, Garbled):
            hint = " If the port speaks TLS, use tls:// instead." if frame.raw[0] in (0x15, 0x16) else ""
            shown = printable(frame.raw[:80].decode("latin-1"))
            return f"{address} sent bytes that are not FIX: '{shown}' {frame.reason}.{hint}"
        if frame.type in (fix.LOGOUT, fix.REJECT):
            return (
                f"{address} refused the Logon: '{printable(frame.get(58) or 'no reason given')[:300]}'. "
                f"{identity}. Check those and the credentials under [[sessions]]. If it forbids resets, set "
                "features.reset_seq_num_flag = false; if it bounds HeartBtInt, limits.heartbeat_min and _max."
            )
    what = "sent no Logon" if peer.connected else "closed the connection without a Logon"
    hint = " If the port speaks TLS, use tls:// instead." if address.scheme == "tcp" else ""
    if address.scheme == "tls":
        hint = f" {tls.client_certificate_advice(settings.tls)}"
    return (
        f"{address} {what}. {identity}. Check those, and that no one else is logged on to the session.{hint}"
    )
