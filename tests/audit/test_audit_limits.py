"""Recordings that would cost time or memory out of proportion. benchmarks/limits.py has the costs."""

import struct

import pytest

from venuecheck.adapters.recordings import captures, logs
from venuecheck.adapters.recordings.records import Captured, Logged
from venuecheck.fix.errors import CheckError
from venuecheck.properties.audit import auditor, conversation

from .kit import ACK, CLEAN, LOGON, PING, START, ethernet, log_of, packets_of, pcap, raws, talk, tcp

LONG = f"> 35=B|148=News|33=1|58={'a' * 50_000}|\n"


def wire(records):
    return [record.frame.raw for record in records if isinstance(record, Logged | Captured)]


@pytest.mark.parametrize("start", [b"8=FIX.4.4|9=999999|", b"8=FIX.4.4|9=4000|", b"8=FIX.4.4|1="])
def test_false_starts_cost_little_and_hide_no_message(read, monkeypatch, start):
    efforts, effort = [], logs._Effort
    monkeypatch.setattr(logs, "_Effort", lambda: efforts.append(effort()) or efforts[-1])
    messages = talk(LOGON + LONG + PING)

    records, notices = read(start * 5000 + b"\n" + log_of(messages, b"|"))

    assert wire(records) == raws(messages)
    assert notices.endswith("line 1: a message is cut short or damaged, and was left out.")
    assert efforts[0].left > -(1 << 20)


def test_fewer_long_messages_are_remembered_and_a_fault_behind_them_is_found(judge, monkeypatch):
    monkeypatch.setattr(conversation, "MEMORY", 200)

    result = judge(log_of(talk(LOGON + LONG * 80 + "< 35=0|44=1|")))

    ((evidence, _),) = result.context.evidence
    assert result.found == {("EXCH", "session.sends-valid-messages", 83)}
    assert len(evidence.entries) < 30


def test_too_many_sessions_are_refused(judge, monkeypatch):
    monkeypatch.setattr(auditor, "MAX_SESSIONS", 2)

    with pytest.raises(CheckError, match="line 5: the recording has more than the limit of 2 sessions"):
        judge(b"".join(log_of(talk(LOGON, client=name)) for name in "ABC"))


def test_unfinished_messages_give_way_to_later_ones(read, monkeypatch):
    monkeypatch.setattr(captures, "MAX_HELD_BYTES", 20_000)
    stalled = [(START, tcp(True, 1, 0, ACK, b"8=FIX.4.4\x019=9999\x01", port=port)) for port in range(1, 30)]

    records, notices = read(pcap(stalled + packets_of(talk(CLEAN), size=40)))

    assert wire(records) == raws(talk(CLEAN))
    assert "too many messages were unfinished at once, so one from 192.0.2.1:1 was" in notices


def test_each_section_of_a_pcapng_has_its_own_byte_order_interfaces_and_kinds_of_block(read):
    def block(order, kind, body):
        body += bytes(-len(body) % 4)
        return (
            struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)
        )

    def section(order, link, options=b""):
        head = block(order, 0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))
        return head + block(order, 1, struct.pack(order + "HHI", link, 0, 0) + options)

    messages = talk(CLEAN)
    packets = packets_of(messages)
    data = section(">", 101, struct.pack(">HH4sHHB3x", 2, 3, b"lo0", 9, 1, 9))
    for time, ip in packets[:4]:
        data += block(">", 6, struct.pack(">5I", 0, *divmod(int(time * 1e9), 2**32), len(ip), len(ip)) + ip)
    data += section("<", 1)
    for at, (time, ip) in enumerate(packets[4:]):
        size = len(frame := ethernet(ip))
        old = struct.pack("<HH4I", 0, 0, *divmod(int(time * 1e6), 2**32), size, size)
        data += block("<", 3, struct.pack("<I", size) + frame) if at % 2 else block("<", 2, old + frame)

    records, notices = read(data)

    assert (wire(records), notices) == (raws(messages), "")
    assert [record.time for record in records[:3]] == pytest.approx(
        [time for _, time, _ in messages[:3]], abs=1e-5
    )
