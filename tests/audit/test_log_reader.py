import gzip

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from venuecheck.adapters.recordings.logs import read_log
from venuecheck.adapters.recordings.records import Logged, Lost, Notices, Source
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import Garbled, encode

from .forms import FORMS
from .kit import CLEAN, LOGON, LOGOUT, PING, log_of, order, raws, talk

AWKWARD = talk(
    f"""{LOGON}
    {order("a")}58=buy¦hold; caf\xe9 ^A ¦ x|
    {PING}
    > 35=B|148=news|33=1|58=a¦1=b;2=c|
    > 35=B|148=quote|33=1|58=8=FIX.4.2¦9=5¦35=0¦10=161¦|
    > 35=B|148=raw|33=1|58=x|95=5|96=a\x011=b|
    {LOGOUT}"""
)


def wire(records):
    return [record.frame.raw for record in records if isinstance(record, Logged) and not record.flaw]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_log_gives_the_bytes_that_were_on_the_wire(read, form):
    records, notices = read(*FORMS[form](AWKWARD))
    assert wire(records) == raws(AWKWARD)
    assert notices == ""


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n", b"\r"])
def test_a_message_knows_its_line(read, line_end):
    text = b"started\n\n" + log_of(talk(LOGON), prefix=b"note\nin: ")
    records, _ = read(text.replace(b"\n", line_end))
    assert [(record.number, record.prefix[-4:]) for record in records] == [(4, b"in: "), (6, b"in: ")]


@pytest.mark.parametrize("line_end", [b"\n", b"\r\n"])
def test_a_value_may_run_over_lines(read, line_end):
    messages = talk("> 35=5|58=one¶two|\n< 35=5|")
    records, _ = read(log_of(messages, b"|").replace(b"\n", line_end))
    assert wire(records) == raws(messages)
    assert [record.number for record in records] == [1, 3]


def test_a_zero_padded_body_length_is_sound(read):
    head = b"8=FIX.4.4\x019=0000015\x0135=0\x0134=000007\x01"
    raw = head + b"10=%03d\x01" % (sum(head) % 256)
    records, _ = read(raw.replace(b"\x01", b"^A"))
    assert wire(records) == [raw]
    assert records[0].frame.number(34) == 7


def test_an_edited_message_keeps_its_fields_and_says_what_is_wrong(read):
    records, _ = read(log_of(talk(LOGON), b"|").replace(b"hunter2", b"***"))
    assert records[0].frame[554] == "***"
    assert "BodyLength" in records[0].flaw
    assert records[1].flaw == ""


def test_fields_out_of_place_are_garbled(read):
    records, _ = read(encode("FIX.4.4", [(34, "2"), (35, "0")]))
    assert isinstance(records[0].frame, Garbled)


def test_a_second_checksum_is_garbled(read):
    records, _ = read(log_of(talk(LOGON)).replace(b"\x01\n", b"\x0110=000\x01\n", 1))
    assert [isinstance(record.frame, Garbled) for record in records] == [True, False]


def test_a_cut_line_is_left_out_with_its_place_and_the_next_is_read(read):
    lines = log_of(talk(CLEAN)).splitlines()
    records, notices = read(b"\n".join([*lines[:2], lines[2][:70], *lines[3:]])[:-3])
    assert [record.number for record in records if isinstance(record, Lost)] == [3, 9]
    assert len(wire(records)) == 7
    assert "file0, line 3: a message is cut short" in notices


@pytest.mark.parametrize("damage", [lambda data: data[:-400], lambda data: data[:-400] + b"\xff" * 400])
def test_damaged_gzip_is_read_as_far_as_it_goes(read, damage):
    messages = talk(LOGON + PING * 300)
    records, notices = read(damage(gzip.compress(log_of(messages))))
    assert wire(records)[:400] == raws(messages)[:400]
    assert "the gzip data is" in notices
    assert "byte" in notices


def test_another_kind_of_archive_is_named(read):
    with pytest.raises(CheckError, match="zip archive"):
        read(b"PK\x03\x04 and so on")


def test_an_answer_follows_its_cause_though_the_clocks_differ(read):
    messages = talk(LOGON + "+10\n" + CLEAN.removeprefix(LOGON).removesuffix(LOGOUT), skew=-3)
    records, _ = read(*FORMS["two-files"](messages))
    assert [record.frame.type for record in records] == list("AAD8810")


@settings(max_examples=15, deadline=None, suppress_health_check=list(HealthCheck))
@given(size=st.integers(50, 30_000), form=st.sampled_from(["slf4j", "separator <SOH>", "one-line"]))
def test_what_is_read_does_not_depend_on_the_chunks(size, form):
    messages = [*AWKWARD * 15, *talk("> 35=5|58=" + "x" * 40_000), *AWKWARD]
    [text] = FORMS[form](messages)
    chunks = (text[at : at + size] for at in range(0, len(text), size))
    records = list(read_log(chunks, Source("log", "line"), Notices()))
    assert wire(records) == raws(messages)
    assert records[-1].number == max(text.count(b"\n"), 1)
