"""The order oracle on conversations written from the standard's order state change matrices."""

import pickle

import pytest

from venuecheck.adapters.order_entry.translation import Translator
from venuecheck.fix.message import build, fields_of
from venuecheck.fix.trace import Connected, Received, Sent, Silence, Trace
from venuecheck.history.tracker import History
from venuecheck.properties.trading.base import judge_orders
from venuecheck.properties.trading.laws import Rulebook
from venuecheck.properties.trading.order_oracle import OrderOracle

ORDER = "> 35=D|11=X|55=T|54=1|38=100|40=2|44=10"
ACK = "< 35=8|11=X|150=0|39=0|14=0|151=100"
PART = "< 35=8|11=X|17=f1|150=F|39=1|32=30|31=10|14=30|151=70|6=10"
REST = "< 35=8|11=X|17=f2|150=F|39=2|32=70|31=9|14=100|151=0|6=9.3"
CANCEL = "> 35=F|11=Y|41=X"
CANCELED = "< 35=8|11=Y|41=X|150=4|39=4|14=0|151=0"
WAITS = {"next day": 86_400, "an hour": 3_600}
LEG = "< 35=8|11=X|442=2|55=L1|150=F|39=1|32=30|31=50|14=30|151=70"
PENDING_CANCEL = "< 35=8|11=Y|41=X|150=6|39=6|14=0|151=100"


def trace(lines, version="FIX.4.4"):
    """Fills in sequence numbers, ExecIDs and OrderIDs where a line leaves them out."""
    events, numbers, waited = [Connected(0, 0, "CLIENT")], {">": 0, "<": 0}, 0
    for place, line in enumerate(lines):
        index = place + waited
        if line in WAITS:
            waited += WAITS[line]
        elif line == "silence":
            events.append(Silence(index, 0, 1))
        elif line == "reconnect":
            events.append(Connected(index, 0, "CLIENT"))
        else:
            fields = dict(fields_of(line[2:]))
            fields.setdefault(34, str(numbers[line[0]] + 1))
            numbers[line[0]] = max(numbers[line[0]], int(fields[34]))
            if fields[35] == "8":
                fields = fields | {17: fields.get(17, f"e{index}"), 37: fields.get(37, "O1")}
            events.append((Sent if line[0] == ">" else Received)(index, 0, build(version, fields.items())))
    return Trace(events)


def broken(lines, version="FIX.4.4", **options):
    violations = judge_orders(trace(lines, version), Rulebook(**options)).violations
    return [violation.property.id for violation in violations if not violation.follows]


LAWFUL = {
    "filled": [ORDER, "< 35=8|11=X|37=NONE|150=A|39=A|14=0|151=100", ACK, PART, REST],
    "filled with no acknowledgement": [ORDER, PART, REST],
    "rejected after New": [ORDER, ACK, "< 35=8|11=X|150=8|39=8|14=0|151=0"],
    "fills while a cancel is pending": [
        *(ORDER, ACK, CANCEL, "< 35=8|11=Y|41=X|150=6|39=6|14=0|151=100"),
        *(PART.replace("39=1", "39=6"), "< 35=8|11=Y|41=X|150=4|39=4|14=30|151=0|6=10"),
    ],
    "cancel too late": [ORDER, ACK, CANCEL, PART, REST, "< 35=9|11=Y|41=X|39=2|434=1|102=0"],
    "replace below CumQty": [
        *(ORDER, ACK, "> 35=G|11=Y|41=X|38=20|40=2|44=10", PART),
        "< 35=8|11=Y|41=X|150=5|39=2|38=30|14=30|151=0|6=10",
    ],
    "filled order enlarged": [
        *(ORDER, ACK, PART, REST, "> 35=G|11=Y|41=X|38=120|40=2|44=11"),
        "< 35=8|11=Y|41=X|37=O2|150=5|39=1|38=120|14=100|151=20|6=9.3",
        "< 35=8|11=Y|37=O2|150=F|39=2|32=20|31=11|14=120|151=0|6=9.5833",
    ],
    "two orders ended under the ClOrdID of a mass cancel": [
        *(ORDER, ACK, ORDER.replace("11=X", "11=Z"), ACK.replace("11=X", "11=Z|37=O2")),
        *("> 35=q|11=Y|530=7", "< 35=r|11=Y|531=7", CANCELED, CANCELED.replace("41=X", "41=Z|37=O2")),
    ],
    "restated": [ORDER, ACK, "< 35=8|11=X|150=D|378=5|39=0|38=80|14=0|151=80"],
    "duplicate refused with the first order's state": [
        *(ORDER, ACK, PART, ORDER, "< 35=8|11=X|150=8|39=1|103=6|14=30|151=70", REST),
    ],
    "PossResend answered with status": [ORDER, ACK, ORDER + "|97=Y", ACK.replace("150=0", "150=I"), PART],
    "ClOrdID used again after the end": [ORDER, ACK, PART, REST, ORDER, ACK + "|37=O2"],
    "bust reopens, correction reprices": [
        *(ORDER, ACK, PART, REST, "< 35=8|11=X|150=H|19=f1|39=1|14=70|151=30|6=9"),
        "< 35=8|11=X|150=G|19=f2|39=1|32=70|31=8|14=70|151=30|6=8",
        "< 35=8|11=X|150=F|39=2|32=30|31=8|14=100|151=0|6=8",
    ],
    "resent after a gap, behind newer reports": [
        *(ORDER, ACK, "reconnect", "< 35=A|34=3", "> 35=2|7=2|16=0", REST, PART + "|34=2|43=Y"),
        *("< 35=4|34=3|43=Y|123=Y|36=4", REST + "|34=4|43=Y"),
    ],
    "a hole in the recording": [ORDER, ACK, REST + "|34=3"],
    "refused by the session layer": [ORDER, "< 35=3|45=1", "silence"],
    "cancelled before it is acknowledged": [
        *(ORDER, CANCEL, "< 35=8|11=Y|41=X|150=6|39=6|14=0|151=100", "< 35=8|11=X|150=0|39=6|14=0|151=100"),
        CANCELED,
    ],
    "status after a refused cancel": [
        *(ORDER, ACK, CANCEL, "< 35=8|11=Y|41=X|150=6|39=6|14=0|151=100", "< 35=9|11=Y|41=X|39=0|434=1"),
        *("> 35=H|11=X", ACK.replace("150=0", "150=I"), PART),
    ],
    "status under the id of a replace": [
        *(ORDER, ACK, "> 35=G|11=Y|41=X|38=90|40=2|44=10", "< 35=8|11=Y|41=X|150=5|39=0|38=90|14=0|151=90"),
        *("> 35=H|11=X", "< 35=8|11=Y|41=X|150=I|39=0|38=90|14=0|151=90", "silence"),
    ],
    "good till cancelled, and split overnight": [
        *(ORDER + "|59=1", ACK, PART, "< 35=8|11=X|150=3|39=3|14=30|151=70|6=10", "next day"),
        "< 35=8|11=X|150=D|378=0|39=1|38=200|44=5|14=60|151=140|6=5",
        "< 35=8|11=X|150=F|39=1|38=200|32=40|31=5|14=100|151=100|6=5",
    ],
    "a fill of a cancelled order is busted and booked again": [
        *(ORDER, ACK, PART, CANCEL, "< 35=8|11=Y|41=X|150=4|39=4|14=30|151=0|6=10"),
        *("< 35=8|11=Y|150=H|19=f1|39=4|14=0|151=0", "< 35=8|11=Y|150=F|39=4|32=20|31=10|14=20|151=0|6=10"),
    ],
    "ClOrdID and ExecID used again on another day": [
        *(ORDER, ACK, PART, "next day", ORDER, ACK + "|37=O2", PART + "|37=O2"),
    ],
    "a multileg order with the fills of its legs alone": [
        *(ORDER, ACK, "< 35=8|11=X|442=2|55=L1|150=F|39=1|32=30|31=50|14=30|151=70"),
        *("< 35=8|11=X|442=2|55=L2|150=F|39=1|32=30|31=40|14=30|151=70", CANCEL),
        "< 35=8|11=Y|41=X|150=4|39=4|14=30|151=0|6=10",
    ],
    "ids used again after a Logout and a night": [
        *(ORDER, ACK, PART, REST, "< 35=5", "an hour", "< 35=A", ORDER, ACK, PART),
    ],
    "a bust of a filled order that is not worked again": [
        *(ORDER, PART, REST, "< 35=8|11=X|150=H|19=f1|39=1|14=70|151=0|6=9"),
    ],
    "a replace whose answer gives no price": [
        *(ORDER, ACK + "|40=2|44=10", "> 35=G|11=Y|41=X|38=100|40=2|44=11", "< 35=8|11=Y|41=X|150=5|39=0"),
        "< 35=8|11=Y|150=F|39=1|32=30|31=11|14=30|151=70|6=11",
    ],
    "a multileg IOC order that is acknowledged and filled leg by leg": [
        *(ORDER + "|59=3", ACK + "|442=2", LEG, *["< 35=0"] * 70),
    ],
    "a fill within the order's discretion": [ORDER.replace("44=10", "44=9|388=0|389=1"), PART],
    "FX dealt in the second currency": [
        "> 35=D|11=X|55=GBP/CHF|15=CHF|54=1|38=100|40=2|44=1.2",
        "< 35=8|11=X|150=F|39=2|32=100|31=1.21|14=100|151=0|6=1.21",
    ],
}


@pytest.mark.parametrize("name", LAWFUL)
def test_a_lawful_life_raises_nothing_wherever_the_recording_starts_or_ends(name):
    events = trace(LAWFUL[name]).events
    for start in range(1, len(events)):
        for end in range(start, len(events) + 1):
            assert judge_orders(Trace([events[0], *events[start:end]]), Rulebook()).violations == [], (
                start,
                end,
            )


UNLAWFUL = [
    ("request-answered", [ORDER, "silence"]),
    ("request-answered", [ORDER, *["< 35=0"] * 70]),
    ("answered-once", [ORDER, ACK, ACK]),
    ("answered-once", [ORDER, ACK, CANCEL, CANCELED, "< 35=9|11=Y|41=X|39=4"]),
    ("state-change", [ORDER, PART, REST, CANCEL, CANCELED]),
    ("status-fits", [ORDER, PART.replace("39=1", "39=2")]),
    ("version-form", [ORDER, PART.replace("150=F", "150=1")]),
    ("report-matches-order", [ORDER, ACK + "|54=2"]),
    ("clordid-chain", [ORDER, ACK, CANCEL, CANCELED.replace("41=X", "41=Y")]),
    ("exec-id-unique", [ORDER, ACK + "|17=f1", PART]),
    ("fill-has-price-and-quantity", [ORDER, PART.replace("31=10", "31=inf")]),
    ("cum-qty", [ORDER, ACK, REST]),
    ("leaves-qty", [ORDER, PART.replace("151=70", "151=100")]),
    ("avg-px", [ORDER, PART, REST.replace("6=9.3", "6=9.5")]),
    ("no-overfill", [ORDER, PART, REST.replace("32=70", "32=80")]),
    ("no-fill-after-end", [ORDER, ACK, CANCEL, CANCELED, PART]),
    ("within-limit", [ORDER, PART.replace("31=10", "31=10.01").replace("|6=10", "|6=10.01")]),
    ("immediate-never-rests", [ORDER + "|59=3", ACK, "silence"]),
    ("fill-or-kill", [ORDER + "|59=4", PART, "< 35=8|11=X|150=4|39=4|14=30|151=0"]),
    ("duplicate-refused", [ORDER, ACK, ORDER, ACK + "|37=O2"]),
    ("poss-resend-once", [ORDER, ACK, ORDER + "|97=Y", ACK + "|37=O2"]),
    ("cancel-reject-status", [ORDER, PART, REST, CANCEL, "< 35=9|11=Y|41=X|39=0"]),
    ("status-reply", [ORDER, PART, "> 35=H|11=X", ACK.replace("150=0", "150=I")]),
    ("bust-and-correction", [ORDER, PART, "< 35=8|11=X|150=H|19=f1|39=1|14=30|151=70"]),
    ("bust-and-correction", [ORDER, PART, "< 35=8|11=X|150=H|19=f1|39=0|14=0|151=70"]),
    ("status-precedence", [ORDER, ACK, CANCEL, "< 35=8|11=Y|41=X|150=6|39=6|14=0|151=100", PART]),
    ("restatement-has-reason", [ORDER, ACK, "< 35=8|11=X|150=D|39=0|38=80|14=0|151=80"]),
    ("within-limit", ["> 35=D|11=X|55=GBP/CHF|15=GBP|54=1|38=100|40=2|44=9", PART]),
    ("no-fill-after-end", [ORDER, PART, CANCEL, "< 35=8|11=Y|41=X|150=4|39=4|14=30|151=0", REST]),
    ("within-limit", ["> 35=D|11=X|55=BTCUSD|15=USD|54=1|38=100|40=2|44=9", PART]),
    ("no-overfill", [ORDER, PART, LEG, REST.replace("32=70", "32=80")]),
    ("bust-and-correction", [ORDER, PART, "< 35=8|11=X|150=G|19=f1|39=2|32=130|31=10|14=130|151=0|6=10"]),
    ("exec-id-unique", [ORDER, ACK + "|17=f1", "an hour", "an hour", PART]),
    ("status-fits", [ORDER, "< 35=8|11=X|150=A|39=8|14=0|151=100"]),
    ("cancel-reject-status", [ORDER, ACK, CANCEL, PENDING_CANCEL, "< 35=9|11=Y|41=X|39=1"]),
    ("status-reply", [ORDER, PART, REST, "> 35=H|11=X", "< 35=8|11=X|150=I|39=4|14=100|151=0"]),
    ("fills-survive-recovery", [ORDER, ACK, "reconnect", "< 35=A|34=3", "< 35=4|34=2|123=Y|36=3", REST]),
]


@pytest.mark.parametrize(("rule", "lines"), UNLAWFUL)
def test_an_unlawful_life_breaks_just_its_rule(rule, lines):
    assert broken(lines) == [f"orders.{rule}"]


def test_yesterdays_order_may_expire_after_its_clordid_is_used_again():
    expired = "< 35=8|11=X|150=C|39=C|14=0|151=0"
    assert broken([ORDER, ACK, "next day", ORDER, expired, ACK + "|37=O2", PART + "|37=O2"]) == []


def test_fix_42_has_its_own_forms():
    replaced = ["> 35=G|11=Y|41=X|38=100|40=2|44=10", "< 35=8|20=0|11=Y|41=X|150=5|39=5|14=0|151=100"]
    fill = PART.replace("11=X", "11=Y")
    bust = "< 35=8|11=Y|20=1|19=f1|150=1|39=0|32=0|14=0|151=100"
    assert broken([ORDER, ACK, *replaced, fill.replace("150=F", "150=1"), bust], "FIX.4.2") == []
    assert broken([ORDER, ACK, *replaced, fill], "FIX.4.2") == ["orders.version-form"]
    assert broken([ORDER, ACK, *replaced]) == ["orders.version-form"]


def test_a_stated_rounding_of_avg_px_is_held_to():
    lines = [ORDER, PART, "< 35=8|11=X|150=F|39=1|32=60|31=9.5|14=90|151=10|6=9.66"]
    assert broken(lines) == []
    assert broken(lines, avg_px_places=2, avg_px_rounding="down") == []
    assert broken(lines, avg_px_places=2, avg_px_rounding="half-up") == ["orders.avg-px"]


def test_memory_does_not_grow_with_orders_that_have_ended():
    def size(orders):
        lines = [
            line.replace("11=X", f"11=X{n}").replace("17=f", f"17={n}f") + f"|37=O{n}"
            for n in range(orders)
            for line in (ORDER, PART, REST)
        ]
        history = History()
        oracle, translator = OrderOracle(history), Translator(history, memory=10)
        for at, event in enumerate(trace(lines).events):
            translator.feed(at, event)
        assert oracle.finish().violations == []
        return len(pickle.dumps((oracle, translator)))

    assert size(2000) < 1.5 * size(200)
