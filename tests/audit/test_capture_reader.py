import gzip
import random
import struct

import pytest

from venuecheck.adapters.recordings.records import Captured, HungUp, Lost
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import Garbled, encode

from .kit import ACK, CLEAN, START, ethernet, packets_of, pcap, pcapng, raws, talk, tcp

MESSAGES = talk(CLEAN)
LINKS = {
    "ethernet": (1, ethernet),
    "vlan": (1, lambda ip: bytes(12) + b"\x81\0\0\7" + ethernet(ip)[12:]),
    "two-vlans": (1, lambda ip: bytes(12) + b"\x88\xa8\0\1\x81\0\0\7" + ethernet(ip)[12:]),
    "cooked": (113, lambda ip: bytes(2) + ethernet(ip)),
    "cooked-2": (276, lambda ip: ethernet(ip)[12:14] + bytes(18) + ip),
    "loopback": (0, lambda ip: struct.pack("<I", 2 if ip[0] >> 4 == 4 else 30) + ip),
    "raw": (101, bytes),
}


def wire(records):
    return [record.frame.raw for record in records if isinstance(record, Captured)]


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("link", LINKS)
def test_every_link_layer_gives_the_messages(read, link, version):
    records, notices = read(pcap(packets_of(MESSAGES, version=version), *LINKS[link]))
    assert wire(records) == raws(MESSAGES)
    assert [record.number for record in records] == list(range(3, 14))
    assert notices == ""


@pytest.mark.parametrize("form", [pcapng, lambda packets: gzip.compress(pcap(packets))])
def test_pcapng_and_gzip_are_read_too(read, form):
    records, notices = read(form(packets_of(MESSAGES)))
    assert wire(records) == raws(MESSAGES)
    assert records[0].time == pytest.approx(MESSAGES[0][1], abs=1e-5)
    assert notices == ""


@pytest.mark.parametrize("seed", range(25))
def test_retransmission_overlap_reordering_and_wrap_around_change_nothing(read, seed):
    draw = random.Random(seed)
    first = 2**32 - draw.randrange(900)
    whole, again = (packets_of(MESSAGES, first=first, size=draw.randrange(5, 90)) for _ in range(2))
    data = whole[2:] + draw.sample(again, len(again) // 2)
    data.sort(key=lambda packet: packet[0] + draw.uniform(0, 0.05))
    records, notices = read(pcap(whole[:2] + data))
    assert wire(records) == raws(MESSAGES)
    assert sum(isinstance(record, HungUp) for record in records) == 2
    assert notices == ""


def test_a_lost_packet_costs_only_its_message_and_is_named(read):
    packets = packets_of(MESSAGES, size=100)
    del packets[next(at for at, (_, packet) in enumerate(packets) if b"35=D" in packet)]
    records, notices = read(pcap(packets))
    assert wire(records) == raws(MESSAGES[:2] + MESSAGES[3:])
    assert isinstance(records[2], Lost)
    assert "100 bytes from 192.0.2.1:40000 were not captured" in notices


def test_a_short_snap_length_loses_the_long_messages(read):
    records, notices = read(pcap(packets_of(MESSAGES), snap=175))
    assert wire(records) == [raw for raw in raws(MESSAGES) if len(raw) <= 121]
    assert "not captured" in notices


def test_a_capture_may_start_inside_a_message(read):
    records, _ = read(pcap(packets_of(MESSAGES, size=60)[3:]))
    assert wire(records) == raws(MESSAGES[1:])


def test_one_direction_alone_is_read(read):
    packets = [packet for packet in packets_of(MESSAGES) if packet[1][15] == 2]
    assert wire(read(pcap(packets))[0]) == [raw for outbound, _, raw in MESSAGES if not outbound]


def test_files_of_a_rotating_capture_are_one_stream(read):
    packets = packets_of(MESSAGES, size=60)
    records, _ = read(pcap(packets[:7]), pcap(packets[7:]))
    assert wire(records) == raws(MESSAGES)


def test_ports_used_again_are_a_new_connection(read):
    records, _ = read(pcap(packets_of(MESSAGES, close=False) + packets_of(MESSAGES, first=77)))
    assert wire(records) == raws(MESSAGES) * 2
    assert records[0].end is not records[len(MESSAGES)].end


def test_a_body_length_too_long_does_not_hold_back_what_follows(read):
    long = (True, START, encode("FIX.4.4", [(35, "0")], length_error=300))
    records, _ = read(pcap(packets_of([*MESSAGES[:2], long, *MESSAGES[2:]])))
    assert wire(records) == raws([*MESSAGES[:2], long, *MESSAGES[2:]])
    assert isinstance(records[2].frame, Garbled)


def test_a_packet_larger_than_64_kb_is_whole(read):
    messages = talk("> 35=5|58=" + "x" * 70_000)
    assert wire(read(pcap(packets_of(messages, size=65_495)))[0]) == raws(messages)


def test_tls_is_named_and_other_traffic_is_passed_over(read):
    tls = packets_of([(True, START, b"\x16\x03\x01\x02\x00\x01 hello")], port=1)
    web = packets_of([(True, START, b"GET / HTTP/1.1\r\n\r\n")], port=2)
    records, notices = read(pcap([*tls, *web, (START, tcp(True, 1, 1, ACK)[:9] + b"\x11" + bytes(30))]))
    assert records == []
    assert "192.0.2.1:1 and 192.0.2.2:9878 is encrypted" in notices


@pytest.mark.parametrize("form", [pcap, pcapng])
@pytest.mark.parametrize("cut", [3, 10, 40])
def test_a_cut_file_is_read_up_to_the_packet_named(read, form, cut):
    packets = packets_of(MESSAGES)
    whole = len(form(packets[:6])) - (24 if form is pcapng else 0)
    records, notices = read(form(packets)[: whole + cut])
    assert wire(records) == raws(MESSAGES[:4])
    assert "packet 7: the file is cut short or damaged" in notices


@pytest.mark.parametrize("form", [pcap, pcapng])
def test_damage_anywhere_is_no_crash(read, form):
    whole, outcomes = form(packets_of(MESSAGES)), set()
    for seed in range(150):
        draw, data = random.Random(seed), bytearray(whole)
        for _ in range(4):
            data[draw.randrange(4, len(data))] = draw.randrange(256)
        try:
            outcomes.add(len(wire(read(data)[0])))
        except CheckError as error:
            assert "header is damaged" in str(error)
    assert len(outcomes) > 3
