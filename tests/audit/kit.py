"""Writes conversations, and the logs and captures that would hold them."""

import struct

from venuecheck.fix.message import encode, fields_of
from venuecheck.fix.timestamps import format_timestamp

START = 1_780_000_000.0
CLIENT, VENUE = "BUYSIDE", "EXCH"
FIN, SYN, RST, ACK = 1, 2, 4, 16


def talk(script, *, client=CLIENT, venue=VENUE, begin_string="FIX.4.4", start=START, skew=0.0):
    """Lines such as `> 35=1|112=a|`, as (from the client?, time, bytes). `+30` lets seconds pass.

    Each side numbers on from its last message that was no PossDup. `$T` is the time.
    """
    messages, numbers, now = [], {True: 0, False: 0}, start
    for line in filter(None, map(str.strip, script.splitlines())):
        if line.startswith("+"):
            now += float(line)
            continue
        now += 0.01
        outbound = line.startswith(">")
        stamp = format_timestamp(now + (0 if outbound else skew))
        kind, *fields = fields_of(line[2:].replace("$T", stamp))
        given = dict(fields)
        number = int(given.get(34, numbers[outbound] + 1))
        if given.get(43) != "Y":
            numbers[outbound] = number
        sender, target = (client, venue) if outbound else (venue, client)
        header = {34: str(number), 49: sender, 52: stamp, 56: target}
        header |= {tag: value for tag, value in fields if tag in header}
        body = [
            (tag, value.replace("¦", "|").replace("¶", "\n")) for tag, value in fields if tag not in header
        ]
        messages.append((outbound, now, encode(begin_string, [kind, *header.items(), *body])))
    return messages


def order(name, quantity=100):
    return f"> 35=D|11={name}|1=ACC-771|55=IBM|54=1|60=$T|38={quantity}|40=2|44=10.5|"


def report(name, execution, kind="0", status="0", cum=0, leaves=100, extra=""):
    return (
        f"< 35=8|37=V-{name}|11={name}|17={execution}|150={kind}|39={status}|1=ACC-771|55=IBM|54=1|38=100|"
        f"40=2|44=10.5|{extra}151={leaves}|14={cum}|6={10.5 if cum else 0}|"
    )


LOGON = """
> 35=A|34=1|98=0|108=30|141=Y|553=trader|554=hunter2|
< 35=A|34=1|98=0|108=30|141=Y|
"""
TRADE = f"""
{order("ord-1")}
{report("ord-1", "x1")}
{report("ord-1", "x2", "F", "2", 100, 0, "32=100|31=10.5|")}
"""
PING = """
> 35=1|112=ping|
< 35=0|112=ping|
"""
LOGOUT = """
> 35=5|
< 35=5|
"""
CLEAN = LOGON + TRADE + PING + LOGOUT


def raws(messages):
    return [raw for _, _, raw in messages]


def log_of(messages, separator=b"\x01", prefix=b""):
    return b"".join(prefix + raw.replace(b"\x01", separator) + b"\n" for raw in raws(messages))


def tcp(outbound, sequence, acknowledged, flags, payload=b"", *, port=40000, version=4):
    """An IP packet."""
    ports = (port, 9878) if outbound else (9878, port)
    numbers = sequence % 2**32, acknowledged % 2**32
    segment = struct.pack("!HHIIBBHHH", *ports, *numbers, 0x50, flags, 65535, 0, 0) + payload
    first, second = (b"\1", b"\2") if outbound else (b"\2", b"\1")
    if version == 6:
        network = b"\x20\x01\x0d\xb8" + bytes(11)
        return (
            struct.pack("!IHBB", 6 << 28, len(segment), 6, 64) + network + first + network + second + segment
        )
    header = struct.pack("!BBHHHBBH", 0x45, 0, 20 + len(segment), 0, 0, 64, 6, 0)
    return header + b"\xc0\0\2" + first + b"\xc0\0\2" + second + segment


def packets_of(messages, *, first=1000, size=1460, close=True, **options):
    """A whole connection, as (time, IP packet)."""
    time, at = messages[0][1], {True: first + 1, False: first + 501}
    packets = [
        (time, tcp(True, first, 0, SYN, **options)),
        (time, tcp(False, first + 500, first + 1, SYN | ACK, **options)),
    ]
    for outbound, time, raw in messages:
        for piece in (raw[start : start + size] for start in range(0, len(raw), size)):
            packets.append((time, tcp(outbound, at[outbound], at[not outbound], ACK, piece, **options)))
            at[outbound] += len(piece)
    for outbound in (True, False) if close else ():
        packets.append((time, tcp(outbound, at[outbound], at[not outbound], FIN | ACK, **options)))
        at[outbound] += 1
    return packets


def ethernet(packet):
    return (bytes(12) + (b"\x86\xdd" if packet[0] >> 4 == 6 else b"\x08\0") + packet).ljust(60, b"\0")


def pcap(packets, link=1, frame=ethernet, snap=None):
    records = [struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 262144, link)]
    for time, packet in packets:
        data = frame(packet)
        head = struct.pack("<IIII", int(time), int(time % 1 * 1e6), len(data[:snap]), len(data))
        records.append(head + data[:snap])
    return b"".join(records)


def pcapng(packets):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        return struct.pack("<II", kind, len(body) + 12) + body + struct.pack("<I", len(body) + 12)

    blocks = [
        block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1)),
        block(1, struct.pack("<HHI", 1, 0, 0)),
    ]
    for time, packet in packets:
        data = ethernet(packet)
        blocks.append(
            block(6, struct.pack("<5I", 0, *divmod(int(time * 1e6), 2**32), len(data), len(data)) + data)
        )
    return b"".join([*blocks, block(5, bytes(12))])
