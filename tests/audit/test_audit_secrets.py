"""No credential of a recording reaches anything that an audit shows or saves."""

import json

import pytest

from venuecheck.adapters.settings import Session, Settings
from venuecheck.config.target import Target
from venuecheck.execution.auditing import audit_report
from venuecheck.fix import credentials
from venuecheck.fix.message import Garbled, build, fields_of
from venuecheck.fix.trace import Received, Sent, Trace
from venuecheck.results.masking import Mask

from .kit import LOGON, PING, log_of, packets_of, pcap, talk

SECRET = "Zq7-sesame"
CARRIERS = {
    "password": "> 35=BE|923=r|924=1|553=trader|554={}|",
    "new password": "> 35=BE|923=r|924=3|553=trader|925={}|",
    "encrypted": "> 35=BE|923=r|924=1|553=trader|1401=10|1402={}|",
    "encrypted new": "> 35=BE|923=r|924=3|553=trader|1403=10|1404={}|",
    "raw data": "> 35=BE|923=r|924=1|553=trader|95=10|96={}|",
    "a venue's own tag": "> 35=BE|923=r|924=1|553=trader|20001={}|",
}


def quoting(text):
    """The quote is in the transcript of a finding, and in its summary."""
    return f"> 35=1|112=a|\n< 35=5|58={text}|44=1|\n< 35=0|112=a|60={text}|\n"


@pytest.fixture
def shown(save, tmp_path):
    def shown(*contents):
        report = audit_report(save(*contents), Target(corpus=tmp_path / "corpus"), strict=False)
        assert report.findings
        cases = [path.read_text() for path in (tmp_path / "corpus").iterdir()]
        findings = [(finding.summary, finding.trace) for finding in report.findings]
        return repr([findings, report.notices, report.errors, cases])

    return shown


@pytest.mark.parametrize("carrier", CARRIERS)
@pytest.mark.parametrize("place", ["near", "far before", "after", "another session"])
def test_a_credential_is_hidden_wherever_it_is_quoted(shown, carrier, place):
    request, quote = CARRIERS[carrier].format(SECRET) + "\n", quoting(f"refused {SECRET.upper()} today")
    log = {
        "near": lambda: talk(LOGON + request + quote),
        "far before": lambda: talk(LOGON + request + LOGON + PING * 12 + quote),
        "after": lambda: talk(LOGON + quote + LOGON + PING * 12 + request),
        "another session": lambda: talk(LOGON + quote) + talk(LOGON + request, client="OTHER"),
    }[place]()

    text = shown(log_of(log))

    assert "refused *** today" in text and "sesame" not in text.lower()


@pytest.mark.parametrize(
    "damage",
    [
        lambda log: log[: log.rindex(b"10=")] + b"\n",
        lambda log: log[log.index(b"923=") :],
        lambda log: log.replace(b"35=BE|34=1", b"34=1|35=BE"),
        lambda log: log.replace(b"924=1", b"nonsense"),
    ],
    ids=["no end", "no start", "out of order", "no field"],
)
def test_a_credential_in_a_damaged_line_is_hidden_too(shown, damage):
    request = log_of(talk(CARRIERS["password"].format(SECRET), client="OTHER"), b"|")

    text = shown(log_of(talk(LOGON + quoting(f"refused {SECRET}")), b"|") + damage(request))

    assert "refused ***" in text and "sesame" not in text


@pytest.mark.parametrize("size", [7, 1460])
def test_a_credential_in_captured_garbage_is_hidden_however_it_was_split(shown, size):
    messages = talk(LOGON + CARRIERS["raw data"].format(SECRET) + "\n" + quoting(f"refused {SECRET}"))
    messages[2] = (*messages[2][:2], messages[2][2].replace(b"\x019=", b"\x019=x"))

    text = shown(pcap(packets_of(messages, size=size)))

    assert "refused ***" in text and "Zq7" not in text and "same" not in text


@pytest.mark.parametrize(
    ("password", "quote", "left"),
    [
        ("k9z", "k9z is wrong", "*** is wrong"),
        ("4096", "wrong PIN 4096", "wrong PIN ***"),
        (SECRET, "x" * 34 + SECRET, "x" * 34 + "***"),
        (SECRET, "x" * 113 + SECRET, "x" * 113 + "***"),
        (SECRET, f"wrong: {SECRET[:7]}", "wrong: ***"),
        ("unused", f"cannot read 35=A¦554={SECRET}¦98=0", "554=***|98=0"),
    ],
    ids=["short", "digits", "cut in a defect", "cut in a summary", "cut by the venue", "only in the quote"],
)
def test_awkward_quotes_are_hidden(shown, password, quote, left):
    other = talk(LOGON.replace("hunter2", password), client="OTHER")

    text = shown(log_of(other + talk(LOGON + f"< 35=5|58={quote}|38=4096|")))

    assert left in text and "Zq7" not in text and "k9z" not in text and "PIN 4096" not in text
    assert "38=4096" in text


def test_the_start_of_a_credential_is_hidden_where_a_defect_cuts_it(shown):
    text = shown(log_of(talk(LOGON.replace("hunter2", SECRET) + f"< 35=0|369={'x' * 34}{SECRET}|")))

    assert "x*** is no SEQNUM" in text and "Zq7" not in text


def test_a_value_that_ends_as_a_signature_starts_is_shown(shown):
    logon = LOGON.replace("554=hunter2", "95=12|96=1000beef77aa|554=beef-and-more")

    assert "38=21000|55=ROASTBEEF|58=only 21000|" in shown(
        log_of(talk(logon + "< 35=5|38=21000|55=ROASTBEEF|58=only 21000|"))
    )


def test_past_the_limit_of_credentials_all_free_text_is_hidden(shown, monkeypatch):
    monkeypatch.setattr(credentials, "MAX_VALUES", 2)
    late = talk(LOGON.replace("hunter2", SECRET), client="OTHER")

    text = shown(log_of(talk(LOGON + quoting(f"refused {SECRET}")) + late))

    assert "all free text is hidden" in text and "sesame" not in text


def test_no_file_that_an_audit_writes_has_a_credential(venuecheck, tmp_path):
    request = "> 35=BE|923=r|924=3|553=trader|554=sesame-1|925=sesame-2|95=8|96=sesame-3|44=1|\n"
    messages = talk(LOGON + request + quoting("not sesame-1, sesame-2 or sesame-3"))
    (tmp_path / "in.pcap").write_bytes(pcap(packets_of(messages)))

    result = venuecheck("audit", "in.pcap", "--html=o/a.html", "--junit=o/a.xml", "--pcap=o/p", "--def=o/d")

    written = [path for folder in ("o", "venuecheck-corpus") for path in (tmp_path / folder).rglob("*.*")]
    assert {path.suffix for path in written} == {".html", ".xml", ".pcap", ".def", ".json"}
    assert [path.name for path in written if b"sesame" in path.read_bytes()] == []
    assert "not ***, *** or ***" in result.out
    assert "sesame" not in result.out + result.err + json.dumps(result.report)


def test_a_live_trace_hides_what_the_config_does_not_name():
    def message(text):
        return build("FIX.4.4", fields_of(text))

    events = [
        Received(0, 1, message("35=3|58=expected sesame-1 or sesame-2, or abc|")),
        Sent(0, 1, message("35=BE|95=8|96=sesame-1|")),
        Sent(0, 1, Garbled(b"35=A\x0195=12\x0196=ses\x011=sesame\x0192", "is cut")),
        Sent(0, 1, Garbled(b"5=sesame-2\x0198=0\x01", "is cut")),
        Sent(0, 1, message("35=B|148=News|95=4|96=text|")),
    ]

    trace = Mask(Settings(sessions=(Session(password="abc"),))).trace(Trace(events))

    assert trace.events[0].frame[58] == "expected *** or ***, or ***"
    assert [event.frame.raw for event in trace.events[2:4]] == [
        b"35=A\x0195=12\x0196=***",
        b"5=***\x0198=0\x01",
    ]
    assert (trace.events[1].frame[96], trace.events[4].frame[96]) == ("***", "text")
