"""No part of a faultless day looks like a fault."""

import re

import pytest

from venuecheck.fix.errors import CheckError

from .kit import LOGON, LOGOUT, PING, TRADE, log_of, order, packets_of, pcap, report, talk

BEAT = "+30\n> 35=0|\n< 35=0|\n"
MORNING = f"""{LOGON}{BEAT}{TRADE}{PING}{BEAT}
{order("b")}
{report("b", "x3")}
{order("b")}
{report("b", "x4", "8", "8", 0, 0, "103=6|").replace("37=V-b", "37=NONE")}
{BEAT * 4}
{BEAT}{LOGOUT}"""
# The venue fills an order while the client is away, and resends the report.
AFTERNOON = f"""+600
> 35=A|98=0|108=30|
< 35=A|34=16|98=0|108=30|
> 35=2|7=15|16=0|
{report("b", "x5", "F", "1", 40, 60, "32=40|31=10.5|").replace("35=8|", "35=8|34=15|43=Y|122=$T|")}
< 35=4|34=16|43=Y|122=$T|123=Y|36=17|
{BEAT}
{report("b", "x6", "F", "2", 100, 0, "32=60|31=10.5|")}
{BEAT * 3}{LOGOUT}"""
DAY = talk(MORNING + AFTERNOON)
NOON = len(talk(MORNING))
PACKETS = packets_of(DAY[:NOON]) + packets_of(DAY[NOON:], port=40001)


def without(items, index):
    return items[:index] + items[index + 1 :]


def test_the_whole_day_is_clean(judge):
    for recording in log_of(DAY), pcap(PACKETS):
        result = judge(recording)
        assert (result.found, result.notices) == (set(), "")
        assert result.context.exercised["orders.fills-survive-recovery"]


@pytest.mark.parametrize(
    ("script", "notice"),
    [
        ("> 35=0|34=6|\n< 35=2|7=4|16=0|\n> 35=4|34=4|43=Y|122=$T|123=Y|36=7|", "BUYSIDE went from 3 to 6"),
        ("> 35=2|7=2|16=0|\n< 35=4|34=2|43=Y|122=$T|123=Y|36=4|", "BUYSIDE asks for messages again"),
    ],
)
def test_a_recovery_that_works_blames_nobody(judge, script, notice):
    result = judge(log_of(talk(LOGON + BEAT + PING + script + PING + LOGOUT)))
    assert result.found == set()
    assert notice in result.notices


CUTS = {
    "log from": lambda at: log_of(DAY[at:]),
    "log until": lambda at: log_of(DAY[: at + 1]),
    "log cut in line": lambda at: log_of(DAY[: at + 1])[:-30],
    "log with a damaged line": lambda at: log_of(DAY[: at + 1])[:-30] + b"\n" + log_of(DAY[at + 1 :]),
    "capture from": lambda at: pcap(PACKETS[at:]),
    "capture until": lambda at: pcap(PACKETS[: at + 1]),
    "capture without": lambda at: pcap(without(PACKETS, at)),
}


@pytest.mark.parametrize("cut", CUTS)
def test_a_cut_at_any_place_gives_no_finding(judge, cut):
    places = range(len(DAY if cut.startswith("log") else PACKETS))
    assert {at: found for at in places if (found := judge(CUTS[cut](at)).found)} == {}


PARTS = {
    "starts in mid-session": log_of(DAY[5:]),
    "nothing from EXCH is recorded": log_of([each for each in DAY if each[0]]),
    "nothing from BUYSIDE is recorded": log_of([each for each in DAY if not each[0]]),
    "the log may omit": log_of([each for each in DAY if each[0] or b"\x0135=0\x01" not in each[2]]),
    "may omit Heartbeats": log_of([each for each in DAY if b"\x0135=0\x01" not in each[2]]),
    "part of the session is not recorded": log_of(
        [each for each in DAY if b"\x0111=b\x01" in each[2]] + DAY[-4:]
    ),
    "bytes from 192.0.2.2:9878 were not captured": pcap(without(PACKETS, 7)),
    "nothing from BUYSIDE": pcap([each for each in PACKETS if each[1][15] == 2]),
}


@pytest.mark.parametrize("notice", PARTS)
def test_a_partial_recording_says_what_was_not_judged(judge, notice):
    result = judge(PARTS[notice])
    assert result.found == set()
    assert notice in result.notices


def test_two_sessions_with_the_same_numbers_stay_apart(judge):
    both = sorted(DAY + talk(MORNING + AFTERNOON, client="OTHER"), key=lambda message: message[1])
    assert {at: found for at in range(len(both)) if (found := judge(log_of(both[at:])).found)} == {}


def test_a_first_message_with_a_wrong_time_does_not_put_the_peer_in_the_wrong(judge):
    result = judge(log_of(talk("> 35=0|34=7|52=20260528-10:00:00|" + PING * 3 + BEAT + TRADE)))
    assert [rule for party, rule in result.broken if party == "EXCH"] == []


def test_clocks_that_differ_blame_nobody(judge):
    result = judge(log_of(talk(LOGON + TRADE + LOGOUT, skew=3600)))
    assert result.found == set()
    assert "the two clocks are 3,600 s apart" in result.notices


TIMED = [b"09:00:%02d.000 %s" % (at, log_of([each])) for at, each in enumerate(DAY)]


@pytest.mark.parametrize(
    "lines", [[line * 2 for line in TIMED], TIMED[:12] + TIMED[4:]], ids=["all", "overlap"]
)
def test_a_line_that_is_logged_twice_counts_once(judge, lines):
    result = judge(b"".join(lines))
    assert (result.found, result.context.messages) == (set(), len(DAY))


@pytest.mark.parametrize(
    ("messages", "advice"),
    [(DAY[::-1], "newest message first"), (sorted(DAY, key=lambda each: each[0]), "as two files")],
)
def test_a_log_that_is_out_of_order_is_refused(judge, messages, advice):
    with pytest.raises(CheckError, match=advice):
        judge(log_of(messages))


@pytest.mark.parametrize(("tag", "stub"), [(b"38", b"X"), (b"17", b"-"), (b"44", b"*")])
def test_a_value_redacted_to_one_character_is_no_fault(judge, tag, stub):
    result = judge(re.sub(b"(?<=\x01%s=)[^\x01]*" % tag, stub, log_of(DAY)))
    assert result.found == set()
    assert "is redacted" in result.notices


def test_a_gap_that_is_ignored_amid_heartbeats_is_found_with_a_warning(judge):
    result = judge(log_of(talk(LOGON + BEAT + "< 35=0|34=9|\n" + BEAT * 3 + LOGOUT)))
    assert ("BUYSIDE", "session.gap-requests-resend", 5) in result.found
    assert "if the log lost a line" in result.notices
