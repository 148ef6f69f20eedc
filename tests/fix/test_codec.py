import itertools
import tracemalloc
from datetime import UTC, datetime

import pytest
import simplefix
from hypothesis import given, settings
from hypothesis import strategies as st

from venuecheck.fix import framing
from venuecheck.fix.framing import TOO_LONG, Framer
from venuecheck.fix.message import Garbled, Message, build, encode, fields_of, printable, seal
from venuecheck.fix.timestamps import format_timestamp, parse_timestamp

quick = settings(max_examples=100, deadline=None, derandomize=True)

HEARTBEAT = encode("FIX.4.4", fields_of("35=0|34=1|"))
texts = st.text(st.characters(codec="latin-1", exclude_characters="\x01"), min_size=1, max_size=8)
plain_fields = st.tuples(st.sampled_from([1, 11, 55, 58, 9999, 20001]), texts).map(lambda field: [field])
payloads = st.lists(st.sampled_from(["\x01", "=", "a", "\xff", "10=000", "8=FIX.4.4", "9=5"]), min_size=1)
data_fields = payloads.map("".join).map(lambda data: [(95, str(len(data))), (96, data)])
long_fields = st.integers(1000, 1100).map(lambda size: [(58, "x" * size)])
messages = st.lists(plain_fields | data_fields | long_fields, max_size=5).map(
    lambda parts: build("FIX.4.4", [(35, "D"), *itertools.chain(*parts)])
)
noise = st.lists(st.sampled_from([b"8=FIX", b".4.4", b"\x01", b"9=", b"5", b"40", b"35=0", b"10=", b"x"]))
cuts = st.lists(st.integers(1, 60), min_size=1, max_size=5)


def read(stream, sizes=None):
    framer, frames, at = Framer(), [], 0
    for size in itertools.cycle(sizes or [len(stream) + 1]):
        frames += framer.feed(stream[at : at + size])
        at += size
        if at >= len(stream):
            break
    return frames + framer.feed(b"", final=True)


def whole(frames):
    return [frame for frame in frames if isinstance(frame, Message)]


@quick
@given(st.lists(messages, max_size=4), cuts)
def test_messages_come_back_as_built_however_the_bytes_are_split(sent, sizes):
    frames = read(b"".join(message.raw for message in sent), sizes)
    assert [frame.fields for frame in frames] == [message.fields for message in sent]


@quick
@given(st.lists(messages.map(lambda message: message.raw) | noise.map(b"".join), max_size=6), cuts)
def test_among_garbage_no_byte_is_lost_and_the_split_changes_no_message(pieces, sizes):
    stream = b"".join(pieces)
    frames = read(stream, sizes)
    assert b"".join(frame.raw for frame in frames) == stream
    assert whole(frames) == whole(read(stream))


@quick
@given(noise.map(b"".join), messages)
def test_the_message_after_garbage_is_found(garbage, message):
    assert whole(read(garbage + message.raw)) == [message]


@quick
@given(messages, st.data())
def test_a_message_with_one_byte_changed_is_garbled(message, data):
    raw = bytearray(message.raw)
    raw[data.draw(st.integers(0, len(raw) - 1))] ^= data.draw(st.integers(1, 255))
    assert whole(read(bytes(raw) + HEARTBEAT)) == whole(read(HEARTBEAT))


@quick
@given(messages)
def test_simplefix_writes_the_same_bytes_and_reads_the_same_fields(message):
    theirs = simplefix.FixMessage()
    for tag, value in message.fields:
        theirs.append_pair(tag, value.encode("latin-1"))
    assert theirs.encode() == message.raw
    parser = simplefix.FixParser()
    parser.append_buffer(message.raw)
    assert [(int(tag), value.decode("latin-1")) for tag, value in parser.get_message()] == message.fields


@pytest.mark.parametrize(
    ("raw", "reason"),
    [
        (seal(HEARTBEAT[:-7], checksum_error=1), "its bytes sum to"),
        (encode("FIX.4.4", fields_of("35=0|34=1|"), length_error=-1), "no three-digit CheckSum"),
        (encode("FIX.4.4", fields_of("35=0|34=1|"), length_error=9), "no three-digit CheckSum"),
        (encode("FIX.4.4", fields_of("34=1|35=0|")), "MsgType as its third field"),
        (encode("FIX.4.4", fields_of("35=0|95=9|96=ab|")), "does not end where its length says"),
        (encode("FIX.4.4", [(35, "0\x01stray")]), "no tag=value"),
        (b"8=FIX.4.4\x019=2000000000\x0135=0\x01", TOO_LONG),
    ],
)
def test_a_garbled_message_says_why_and_spares_the_next(raw, reason):
    garbled, after = Framer().feed(raw + HEARTBEAT)
    assert isinstance(garbled, Garbled)
    assert reason in garbled.reason
    assert (garbled.raw, after.raw) == (raw, HEARTBEAT)


def test_a_venues_own_data_field_may_hold_soh():
    raw = encode("FIX.4.4", [(35, "D"), (5001, "3"), (5002, "a\x01b")])
    assert Framer(data_fields={5001: 5002}).feed(raw)[0][5002] == "a\x01b"
    assert isinstance(Framer().feed(raw)[0], Garbled)


@pytest.mark.parametrize("chunk", [b"x" * 4096, b"8=FIX.4.4\x019=9999\x01" + b"x" * 4000, b"8=FIX" * 100])
def test_an_endless_stream_takes_bounded_memory(chunk):
    framer = Framer(limit=10_000)
    tracemalloc.start()
    try:
        for _ in range(200):
            framer.feed(chunk)
            assert len(framer.pending) < 10_100
        assert tracemalloc.get_traced_memory()[1] < 200_000
    finally:
        tracemalloc.stop()


def test_false_starts_that_share_a_trailer_have_each_byte_summed_about_once(monkeypatch):
    stream = b"x" * 2000 + b"\x01"
    for _ in range(500):
        head = b"8=FIX.4.4\x019=%d\x01" % len(stream)
        stream = head + stream
    summed = []

    def counting(data, initial):
        summed.append(len(data))
        return itertools.accumulate(data, initial=initial)

    monkeypatch.setattr(framing, "accumulate", counting)
    frames = Framer().feed(stream + b"10=999\x01" + HEARTBEAT)
    assert (len(frames), frames[-1].raw) == (501, HEARTBEAT)
    assert sum(summed) == len(stream)


def test_a_group_is_cut_into_entries_with_their_nested_groups():
    message = build("FIX.4.4", fields_of("35=D|453=2|448=a|802=1|523=x|448=b|55=S|448=late|"))
    assert message.group(453, [448, 802, 523]) == [fields_of("448=a|802=1|523=x"), [(448, "b")]]
    assert message.group(78, [79]) == []


def test_control_characters_are_shown_as_escapes():
    assert printable("a\x01\x1b[2J\n\x9b") == "a|\\x1b[2J\\n\\x9b"


@quick
@given(st.integers(0, 4_000_000_000), st.sampled_from([0, 0.125, 0.5]))
def test_a_timestamp_reads_back_as_written(second, fraction):
    text = format_timestamp(second + fraction)
    assert text == datetime.fromtimestamp(second + fraction, UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]
    assert parse_timestamp(text) == second + fraction


@pytest.mark.parametrize(
    "text", [None, "", "20260230-10:00:00", "20260101-24:00:00", "20260101-10:00", "x" * 17]
)
def test_what_is_no_timestamp_reads_as_none(text):
    assert parse_timestamp(text) is None
