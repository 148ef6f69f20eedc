"""The reference pool, by example, through its FIX gateway."""

from itertools import count

import pytest

from venuecheck.adapters import references
from venuecheck.adapters.settings import Settings
from venuecheck.fix.message import build, fields_of

NOW = 1_800_000_000.0


class Pool:
    """Orders are written as FIX fields, and get the ClOrdIDs 1, 2, 3..."""

    def __init__(self, quote="132=9.98|133=10.02", venue="reference:dark-pool"):
        self.application = references.application(references.configure(Settings(venue=venue)))
        self.ids = count(1)
        if quote:
            self.quote(quote)

    def receive(self, kind, fields, session="CLIENT", now=NOW):
        message = build("FIX.4.4", fields_of(f"35={kind}|34=2|49={session}|{fields}|55=TEST"))
        return [dict(sent.body) for sent in self.application.receive(session, message, now)]

    def quote(self, fields):
        return self.receive("S", fields, "CLIENT2")

    def order(self, fields, now=NOW):
        return self.receive("D", f"{fields}|11={next(self.ids)}|38=100", now=now)


def fills(reports):
    return sorted((report[11], report[32], report[31]) for report in reports if report[150] == "F")


def invited(reports):
    return [report[11] for report in reports if report[150] == "4" and 9010 in report]


@pytest.mark.parametrize(
    ("quote", "buy", "sell", "price"),
    [
        ("132=9.98|133=10.02", "40=1", "40=1", "10"),
        ("132=9.98|133=10.01", "40=P|18=M", "40=P|18=M", "9.995"),
        ("132=9.98|133=10.02", "40=P|18=R", "40=P|18=P", "9.98"),
        ("132=9.98|133=10.02", "40=2|44=11", "40=2|44=10.01", "10.01"),
        ("132=9.98|133=10.02", "40=P|18=M|44=9.99", "40=1", "9.99"),
        ("132=10|133=10", "40=P|18=R", "40=P|18=R", "10"),
        ("132=9.98|133=10.02|9012=9.99", "40=1", "40=1", "9.99"),
        ("132=9.98|133=10.02|9012=9.97", "40=1", "40=1", None),
        ("132=10.03|133=10.02", "40=P|18=M", "40=P|18=M", None),
        ("132=9.98|133=10.02", "40=2|44=10.05", "40=2|44=10.03", None),
        ("132=10|133=10", "40=P|18=M|9005=Y", "40=1", None),
        ("132=9.98|133=10.02", "40=P|18=M|44=9.99|9006=Y", "40=1", None),
        ("132=9.98|133=10.02", "40=1|1=A|9002=Y", "40=1|1=A", None),
        ("132=9.98|133=10.02", "40=1|1=A|9002=Y", "40=1|1=B", "10"),
        ("132=9.98|133=10.02", "40=1|1=OPERATOR|528=P", "40=1|9003=Y", None),
        ("132=9.98|133=10.02", "40=1|1=OPERATOR", "40=1|9003=Y", "10"),
        ("132=9.98|133=10.02", "40=1|9008=2", "40=1|9009=1 2", None),
        (None, "40=1", "40=1", None),
    ],
)
def test_two_orders_trade_as_near_the_midpoint_as_they_may(quote, buy, sell, price):
    pool = Pool(quote)
    pool.order(f"54=1|{buy}")
    assert fills(pool.order(f"54=2|{sell}")) == ([("1", "100", price), ("2", "100", price)] if price else [])


def test_a_quote_reprices_the_book_and_matches():
    pool = Pool()
    pool.order("54=1|40=P|18=M")
    assert fills(pool.order("54=2|40=2|44=10.02")) == []
    assert fills(pool.quote("132=10.00|133=10.04")) == [("1", "100", "10.02"), ("2", "100", "10.02")]


def test_a_round_lot_order_leaves_its_odd_lot():
    pool = Pool()
    pool.order("54=1|40=1|38=250|9004=Y")
    assert fills(pool.order("54=2|40=1|38=300")) == [("1", "200", "10"), ("2", "200", "10")]


def test_a_minimum_must_come_from_one_contra_and_shrinks_to_the_remainder():
    pool = Pool()
    pool.order("54=2|40=1")
    pool.order("54=2|40=1")
    assert fills(pool.order("54=1|40=1|38=300|110=200")) == []
    assert [fill[:2] for fill in fills(pool.order("54=2|40=1|38=200"))] == [
        *(("1", "100"), ("3", "100"), ("3", "200"), ("4", "200"))
    ]


def test_the_largest_indication_is_invited_and_its_firm_up_trades():
    pool = Pool()
    pool.order("54=1|40=2|44=10|9001=Y")
    pool.order("54=1|40=2|44=10|9001=Y|38=200")
    assert invited(pool.order("54=2|40=2|44=10|59=3")) == []
    reports = pool.order("54=2|40=1|9007=Y")
    assert invited(reports) == ["2"]
    firm_up = f"54=1|40=2|44=10|9010={reports[-1][9010]}"
    assert fills(pool.order(firm_up)) == [("4", "100", "10"), ("5", "100", "10")]
    assert pool.order(firm_up)[0][150] == "8"


def test_a_time_out_passes_the_invite_on():
    pool = Pool()
    pool.order("54=1|40=2|44=10|9001=Y")
    pool.order("54=1|40=2|44=10|9001=Y")
    invite = pool.order("54=2|40=1|9007=Y")[-1][9010]
    assert pool.application.tick(NOW + 0.49) == []
    assert invited([dict(sent.body) for sent in pool.application.tick(NOW + 0.51)]) == ["2"]
    assert pool.order(f"54=1|40=2|44=10|9010={invite}", now=NOW + 0.52)[0][150] == "8"


@pytest.mark.parametrize(
    ("venue", "first"), [("reference:dark-pool", "3"), ("reference:dark-pool-2015", "1")]
)
def test_in_2015_a_firm_order_between_two_indications_sends_the_invite_to_the_smaller(venue, first):
    pool = Pool(venue=venue)
    pool.order("54=1|40=2|44=10|9001=Y")
    pool.order("54=1|40=2|44=10")
    pool.order("54=1|40=2|44=10|9001=Y|38=200")
    assert invited(pool.order("54=2|40=2|44=10|9001=Y")) == [first, "4"]


def test_an_order_expires_on_time():
    pool = Pool()
    pool.order("54=1|40=1|59=6|126=20270115-08:00:01.000")
    assert pool.application.tick(NOW + 0.9) == []
    assert [dict(sent.body)[39] for sent in pool.application.tick(NOW + 1)] == ["C"]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ("54=1|40=2|44=10.001", "sub-penny"),
        ("54=1|40=2|44=0.50001", "sub-penny"),
        ("54=5|40=1", "locate"),
        ("54=5|40=1|114=Y", "locate"),
        ("54=1|40=2", "tag 44"),
        ("54=1|40=P", "one peg"),
        ("54=1|40=P|18=M R", "one peg"),
        ("54=1|40=1|9001=Y", "limit or a pegged"),
        ("54=1|40=2|44=10|9001=Y|59=3", "neither IOC"),
        ("54=1|40=1|38=1.5", "whole number"),
        ("54=1|40=1|110=101", "MinQty"),
        ("54=1|40=1|59=6", "ExpireTime"),
        ("54=1|40=1|9008=7", "category"),
        ("54=1|40=2|44=10|9010=99", "no such invite"),
        ("54=1|40=1|55=OTHER", "unknown symbol"),
    ],
)
def test_an_invalid_order_is_rejected_with_the_reason(fields, reason):
    (report,) = Pool().order(fields)
    assert report[150] == "8"
    assert reason in report[58]


@pytest.mark.parametrize("fields", ["54=1|40=2|44=0.5001", "54=5|40=1|114=N"])
def test_a_fine_price_under_a_dollar_and_a_located_short_sale_are_accepted(fields):
    assert Pool().order(fields)[0][150] == "0"


def test_only_the_feed_session_may_quote():
    (reject,) = Pool().receive("S", "132=1|133=2")
    assert "only the feed session, CLIENT2" in reject[58]
