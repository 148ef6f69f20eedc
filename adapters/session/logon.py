"""Brings a session to a known state at the start of a scenario, or says why it cannot be done.

Where the venue allows it, that is a Logon with ResetSeqNumFlag. Otherwise the numbers are carried over, and
a TestRequest proves that both ends agree on them. If we have lost our number, we log on with one that is
surely too high: a GapFill closes that gap, whereas a number that is too low ends the session.
"""

from __future__ import annotations

from collections.abc import Callable

from venuecheck.adapters.session.logon_refusals import (
    names_a_setting,
    number_expected,
    says_in_use,
    says_too_low,
)
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.settings import Session
from venuecheck.adapters.transport import tls
from venuecheck.adapters.transport.reconnecting import Retries
from venuecheck.adapters.venue import Venue, VenueDown
from venuecheck.fix import message as fix
from venuecheck.fix.message import Garbled, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Received

_JUMPS = (1_000, 100_000, 10_000_000)


def open_session(peer: Peer, *, heartbeat: int | None = None) -> None:
    """Log on. The attempts that the venue turned away stay in the trace."""
    venue = peer.venue
    if venue.learnt.reset_flag is None and venue.may_reset and not venue.capabilities.declared:
        _try_reset_flag(venue, peer.session)
    if venue.may_reset:
        _log_on(peer, 1, [], heartbeat, reset=True)
        return
    first = venue.numbers.get(peer.session)
    try:
        _log_on(peer, first, [first + jump for jump in _JUMPS], heartbeat, reset=False)
    finally:
        if peer.their_logon:
            peer.carry()


def _try_reset_flag(venue: Venue, session: Session) -> None:
    """Find out whether ResetSeqNumFlag restarts the numbers. They may be at 1 already, so it takes two."""
    following, learnt = venue.numbers.get(session), venue.learnt
    for _ in range(2):
        with venue.wire() as wire:
            peer = Peer(venue, wire, session, venue.settings.limits.reply_seconds)
            higher = [following + jump for jump in (0, *_JUMPS) if following + jump > 1]
            number = _log_on(peer, 1, higher, None, reset=True)
            answer = peer.their_logon
            if answer and number > 1 and answer.number(Tag.MsgSeqNum) != 1:
                learnt.reset_flag = "only-echoed" if answer.flag(Tag.ResetSeqNumFlag) else "ignored"
                peer.sync()
            peer.log_out()
        peer.carry()
        if learnt.reset_flag:
            return
        following = peer.next_out
    learnt.reset_flag = "honoured"


def _log_on(peer: Peer, first: int, higher: list[int], heartbeat: int | None, *, reset: bool) -> int:
    """Gives the number that was taken. The `higher` ones are tried if the first seems to be too low."""
    venue, events, limits = peer.venue, peer.wire.trace.events, peer.venue.settings.limits
    seconds = limits.close_seconds + (limits.reconnect_seconds if venue.settings.venue_initiates else 0)
    retries, number, start, refusal = Retries(venue.learnt.close_delays, seconds), first, len(events), ""
    while not _attempt(peer, number, heartbeat, reset=reset):
        logout, unanswered = peer.their_logout, peer.connected and peer.their_logout is None
        garbled = any(type(event) is Received and type(event.frame) is Garbled for event in events[start:])
        refusal = refusal if reset and number > 1 else _refusal(peer, start)
        peer.wire.hang_up(peer.link, 0)
        start, told, never_admitted = len(events), number_expected(logout), venue.last_trace is None
        if garbled or (never_admitted and names_a_setting(logout)):
            raise VenueDown(refusal)
        in_doubt = retries.is_last and not (unanswered or says_in_use(logout))
        if higher and (told > number or says_too_low(logout) or in_doubt):
            jump = higher.pop(0)
            number = told + 2 if told > number else jump
        elif retries.is_last or (unanswered and venue.settings.venue_initiates):
            raise VenueDown(refusal)
        else:
            # A wrong password that is sent many times may lock the account.
            retries.pause(to_the_end=never_admitted and logout is not None and not says_in_use(logout))
            number = first if reset else number
    if not (venue.settings.venue_initiates or (retries.is_last and number != first)):
        retries.admitted()
    venue.last_trace = peer.wire.trace
    return number


def _attempt(peer: Peer, number: int, heartbeat: int | None, *, reset: bool) -> bool:
    settings = peer.venue.settings
    peer.sent.clear()
    peer.connect()
    theirs = peer.their_logon
    if settings.venue_initiates and not (theirs and peer.connected):
        return False
    peer.next_out = number if settings.features.persistent_numbers else 1
    if theirs:
        reset = theirs.flag(Tag.ResetSeqNumFlag)
        peer.next_out = 1 if reset else theirs.number(Tag.NextExpectedMsgSeqNum) or peer.next_out
    peer.send_new(peer.logon(reset=reset, heartbeat=heartbeat))
    seconds = max(peer.patience, settings.limits.reply_seconds)
    peer.wire.wait(lambda: peer.their_logon or peer.their_logout or not peer.connected, seconds)
    if not peer.logged_on or (reset and not theirs):
        return peer.their_logon is not None and reset and not says_too_low(peer.their_logout)
    if not theirs and peer.their_logon and (wanted := peer.their_logon.number(Tag.NextExpectedMsgSeqNum)):
        peer.resend(wanted)
    patience, peer.patience = peer.patience, seconds
    try:
        return peer.sync()
    finally:
        peer.patience = patience


def log_on_again(peer: Peer, make: Callable[[], Message]) -> None:
    """Reconnect and send a Logon, again while the venue may still hold the connection that we closed.

    Each attempt takes a new number: a gap can be filled, and the venue may have counted the last one.
    """
    venue = peer.venue
    retries = Retries(venue.learnt.close_delays, venue.settings.limits.close_seconds)
    seconds = max(peer.patience, venue.settings.limits.reply_seconds)
    while True:
        peer.reconnect()
        peer.next_out = peer.next_out if venue.settings.features.persistent_numbers else 1
        peer.send_new(make())
        peer.wire.wait(lambda: peer.their_logon or peer.their_logout or not peer.connected, seconds)
        if peer.logged_on:
            retries.admitted()
            return
        logout = peer.their_logout
        if retries.is_last or names_a_setting(logout) or says_too_low(logout):
            return
        peer.wire.hang_up(peer.link, 0)
        retries.pause()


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
            text = printable(frame.get(Tag.Text) or "no reason given")[:300]
            return (
                f"{address} refused the Logon: '{text}'. "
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
