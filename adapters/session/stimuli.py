"""The sample order, and the ways of getting a message wrong on purpose."""

from __future__ import annotations

from itertools import chain, cycle

from venuecheck.adapters.session.peer import Peer
from venuecheck.fix import message as fix
from venuecheck.fix.message import Field, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.strategies.session_steps import Defect, GarbageKind, LogonDefect, Offence

UNKNOWN_TYPE = "*"
STRANGER = "NOBODY"
WRONG_CREDENTIAL = "not-the-right-one"  # it owes nothing to the right one, so it gives nothing away
_PARTY_ROLES = ("3", "11", "12")  # the client, and the traders who gave and who execute the order


def order_body(peer: Peer, order_id: str) -> list[Field]:
    order, rank = peer.venue.settings.order, peer.venue.version.rank
    body = {
        Tag.ClOrdID: order_id,
        Tag.HandlInst: "1",
        Tag.Symbol: order.symbol,
        Tag.Side: "1",
        Tag.OrderQty: str(order.quantity),
        Tag.OrdType: "2",
        Tag.Price: f"{order.price:f}",
        Tag.TimeInForce: "3",
        Tag.TransactTime: peer.timestamp() if rank >= 42 else "",
        **order.fields,
    }
    return [(tag, value) for tag, value in body.items() if value]


def group_of(peer: Peer, entries: int) -> list[Field]:
    """The parties of an order, or before FIX 4.3 its allocations."""
    if not entries:
        return []
    names = [f"TEST{number}" for number in range(1, entries + 1)]
    if peer.venue.version.rank < 43:
        return [(Tag.NoAllocs, str(entries)), *((Tag.AllocAccount, name) for name in names)]
    roles = zip(names, cycle(_PARTY_ROLES), strict=False)
    parties = (((Tag.PartyID, name), (Tag.PartyIDSource, "D"), (Tag.PartyRole, role)) for name, role in roles)
    return [(Tag.NoPartyIDs, str(entries)), *chain.from_iterable(parties)]


def first_body(peer: Peer, kind: str) -> list[Field]:
    """For a message that comes before any Logon. Any but a session message or an order gets no body."""
    if kind == fix.NEW_ORDER:
        return order_body(peer, peer.venue.new_id())
    bodies: dict[str, list[Field]] = {
        fix.TEST_REQUEST: [(Tag.TestReqID, "FIRST")],
        fix.RESEND_REQUEST: [(Tag.BeginSeqNo, "1"), (Tag.EndSeqNo, str(peer.venue.version.open_end))],
        fix.REJECT: [(Tag.RefSeqNum, "1")],
        fix.SEQUENCE_RESET: [(Tag.NewSeqNo, str(peer.next_out + 10))],
    }
    return bodies.get(kind, [])


def logon_defect(peer: Peer, defect: LogonDefect) -> Field:
    """An empty value leaves the field out."""
    return {
        "stranger": (Tag.SenderCompID, STRANGER),
        "stale": (Tag.SendingTime, untimely(peer, -1)),
        "no-heartbeat": (Tag.HeartBtInt, ""),
        "encryption": (Tag.EncryptMethod, "2"),
        "password": (Tag.Password, WRONG_CREDENTIAL),
        "no-password": (Tag.Password, ""),
        "username": (Tag.Username, WRONG_CREDENTIAL),
    }[defect]


def unsupported_body(kind: str) -> list[Field]:
    """The body of a ListStatusRequest, a News or an Email."""
    if kind == "M":
        return [(Tag.ListID, "1")]
    email = [(Tag.EmailThreadID, "1"), (Tag.EmailType, "0"), (Tag.Subject, "Test")]
    heading = [(Tag.Headline, "Test")] if kind == "B" else email
    return [*heading, (Tag.NoLinesOfText, "1"), (Tag.Text, "Test")]


def changed(fields: list[Field], tag: int, value: str | None) -> list[Field]:
    """With the tag set to the value, in its place or at the end; None removes it."""
    if value is None:
        return [field for field in fields if field[0] != tag]
    return list({**dict(fields), tag: value}.items())


def invalid(peer: Peer, defect: Defect) -> Message:
    header, body = peer.header(fix.NEW_ORDER, peer.next_out), order_body(peer, peer.venue.new_id())
    match defect:
        case "missing-tag":
            body = changed(body, Tag.Side, None)
        case "undefined-tag":
            standard = range(fix.FIRST_USER_TAG - 1, 0, -1)
            body.append((next(tag for tag in standard if tag not in peer.venue.dictionary.fields), "1"))
        case "foreign-tag":
            body.append((Tag.TestReqID, "1"))
        case "empty-value":
            body = changed(body, Tag.Text, "")
        case "value-out-of-range":
            body = changed(body, Tag.Side, "z")
        case "bad-format":
            body = changed(body, Tag.OrderQty, "many")
        case "section-order":
            body.append((Tag.PossResend, "N"))
        case "repeated-tag":
            body.append((Tag.Symbol, peer.venue.settings.order.symbol))
        case "group-count":
            body += [(Tag.NoAllocs, "2"), (Tag.AllocAccount, "A")]
        case "group-order":
            quantity = str(peer.venue.settings.order.quantity)
            body += [(Tag.NoAllocs, "1"), (Tag.AllocQty, quantity), (Tag.AllocAccount, "A")]
        case "unknown-type":
            header, body = changed(header, Tag.MsgType, UNKNOWN_TYPE), []
        case "no-test-req-id":
            header, body = changed(header, Tag.MsgType, fix.TEST_REQUEST), []
        case "no-orig-sending-time":
            header.append((Tag.PossDupFlag, "Y"))
        case "late-orig-sending-time":
            header += [(Tag.PossDupFlag, "Y"), (Tag.OrigSendingTime, peer.timestamp(60))]
        case "no-price":
            body = changed(body, Tag.Price, None)
    return peer.build([*header, *body])


def untimely(peer: Peer, sign: int) -> str:
    return peer.timestamp(sign * (3600 + 2 * peer.venue.settings.limits.clock_skew_seconds))


def bad_header(peer: Peer, offence: Offence) -> Message:
    header, begin_string = peer.header(fix.NEW_ORDER, peer.next_out), peer.venue.version.begin_string
    if offence == "begin-string":
        begin_string = "FIX.4.3" if begin_string == "FIX.4.2" else "FIX.4.2"
    elif offence in ("stale", "future"):
        header = changed(header, Tag.SendingTime, untimely(peer, -1 if offence == "stale" else 1))
    else:
        wrong = {"sender-comp-id": Tag.SenderCompID, "target-comp-id": Tag.TargetCompID}
        header = changed(header, wrong.get(offence, Tag.OnBehalfOfCompID), STRANGER)
    return fix.build(begin_string, [*header, *order_body(peer, peer.venue.new_id())])


def garbage(peer: Peer, what: GarbageKind) -> list[Garbled]:
    """A spoilt order with the next number.

    Where the venue cannot tell where it ends, a second one with only a wrong CheckSum follows. The venue may
    swallow or ignore that one, and either way is in step again when a good message comes.
    """
    begin_string = peer.venue.version.begin_string
    fields = [*peer.header(fix.NEW_ORDER, peer.next_out), *order_body(peer, peer.venue.new_id())]
    whole = fix.encode(begin_string, fields)
    wrong_sum = Garbled(fix.seal(whole[:-7], checksum_error=1), "has a wrong CheckSum")
    match what:
        case "checksum":
            return [wrong_sum]
        case "soh-in-value":
            raw = fix.encode(begin_string, [*fields, (Tag.Text, "two\x01parts")])
            return [Garbled(raw, "has no tag=value after an SOH in its Text")]
        case "checksum-format":
            spoilt = Garbled(whole[:-4] + b"0" + whole[-4:], "has a CheckSum of four digits")
        case "length-short":
            spoilt = Garbled(fix.encode(begin_string, fields, length_error=-10), "has too low a BodyLength")
        case "length-long":
            spoilt = Garbled(fix.encode(begin_string, fields, length_error=20), "has too high a BodyLength")
        case "truncated":
            spoilt = Garbled(whole[: whole.index(b"\x01%d=" % Tag.Symbol) + 1], "is cut short")
        case "header-order":
            swapped = [fields[1], fields[0], *fields[2:]]
            spoilt = Garbled(fix.encode(begin_string, swapped), "does not have MsgType third")
        case "noise":
            spoilt = Garbled(b"not a message\x01", "is not FIX")
    return [spoilt, wrong_sum]
