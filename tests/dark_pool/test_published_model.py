"""`Rules2015` against Imandra's published model of the filing."""

import os
import random
import re
import shutil
import subprocess
from decimal import Decimal
from pathlib import Path

import pytest

from venuecheck.models.dark_pool import (
    OPERATOR,
    Market,
    Order,
    OrderType,
    Peg,
    Restrictions,
    Side,
    priority_price,
)
from venuecheck.models.dark_pool.rules import Rules, Rules2015

# Type, peg, limit, quantity, quantity left and time of each order; then bid, offer, limit down and limit up.
PUBLISHED = [
    (
        [
            (OrderType.LIMIT, Peg.NEAR, 0, 13, 4232, 0),
            (OrderType.LIMIT_INDICATION, Peg.MID, 0, 21, 1796, 1),
            (OrderType.PEGGED_INDICATION, Peg.NEAR, 0, 6, 1795, -1),
        ],
        ("0.1236", "1.8764", "2", "1"),
    ),
    (
        [
            (OrderType.PEGGED, Peg.NEAR, 1, 7720, 0, 1),
            (OrderType.PEGGED_INDICATION, Peg.FAR, 1, 1237, 1, 2),
            (OrderType.LIMIT_INDICATION, Peg.NEAR, 1, 2438, 0, 0),
        ],
        ("8857", "8858", "8856", "8859"),
    ),
]


def comparisons(rules, rows, prices):
    a, b, c = (
        Order(
            id=n,
            side=Side.BUY,
            type=kind,
            peg=peg,
            price=Decimal(limit),
            quantity=qty,
            leaves=left,
            time=time,
        )
        for n, (kind, peg, limit, qty, left, time) in enumerate(rows)
    )
    market = Market(*map(Decimal, prices))
    return [rules.outranks(Side.BUY, x, y, market) for x, y in ((a, b), (b, c), (a, c))]


@pytest.mark.parametrize(("rows", "prices"), PUBLISHED)
def test_each_published_counterexample_is_true_true_false(rows, prices):
    assert comparisons(Rules2015(), rows, prices) == [True, True, False]


@pytest.mark.parametrize(("rows", "prices"), PUBLISHED)
def test_the_repaired_rule_orders_each_published_counterexample(rows, prices):
    assert comparisons(Rules(), rows, prices) == [True, True, True]


# Imandra's reals, as OCaml floats. Prices below are multiples of a quarter, which floats hold exactly.
PRELUDE = """
type real = float
module Real = struct let min = min let max = max end
let (<.) = (<) let (>.) = (>)
"""
OCAML_TYPES = dict(
    zip(
        OrderType,
        ["MARKET", "LIMIT", "PEGGED", "PEGGED_CI", "LIMIT_CI", "FIRM_UP_PEGGED", "FIRM_UP_LIMIT"],
        strict=True,
    )
)
DRIVER = """
let make (order_type, peg, price, leaves_qty, time, client_id, s, p, c) = {
  id = 0; peg; client_id; order_type; qty = 9; min_qty = 0; leaves_qty; price; time; src = 0;
  order_attr = RESIDENT; capacity = Agency; category = C_FOUR; locate_found = true; expiry_time = 0;
  cross_restrict = { default_cross_restrict with cr_self_cross = s; cr_ubs_principal = p;
                     cr_enable_conditionals = c } }
let () = List.iter (fun side -> List.iter (fun (nbb, nbo) ->
  let mkt = { nbb; nbo; l_up = 20.; l_down = 1. } and orders = List.map make orders in
  List.iter (fun a -> Printf.printf "%.3f " (priority_price (side, a, mkt));
    List.iter (fun b ->
      print_int (Bool.to_int (order_higher_ranked (side, a, b, mkt)));
      print_int (Bool.to_int (can_orders_cross (a, b)))) orders;
    print_newline ()) orders) quotes) [BUY; SELL; SELL_SHORT]
"""
QUOTES = [("9.5", "10.5"), ("10.0", "10.0"), ("10.5", "9.5"), ("9.5", "10.0")]


def every_kind_of_order():
    chance = random.Random(1)
    for kind in OrderType:
        for peg in (None, *Peg):
            for price in (None, "9.0", "9.5", "10.0", "10.25", "11.0"):
                flags = {
                    name: chance.random() < 0.3
                    for name in ("no_self_cross", "no_principal", "enable_conditionals")
                }
                order = Order(
                    id=0, side=Side.BUY, type=kind, peg=peg, price=price and Decimal(price), quantity=9,
                    leaves=chance.randint(1, 2), time=chance.randint(0, 2),
                    client=chance.choice(["1", "2", OPERATOR]), restrictions=Restrictions(**flags),
                )  # fmt: skip
                if not (order.is_pegged and peg is None and price is None):  # it would have no price at all
                    yield order


def in_ocaml(order):
    its = order.restrictions
    flags = (str(flag).lower() for flag in (its.no_self_cross, its.no_principal, its.enable_conditionals))
    peg, client = order.peg.name if order.peg else "NO_PEG", order.client.replace(OPERATOR, "ubs_id")
    parts = (OCAML_TYPES[order.type], peg, order.price or "-1.", order.leaves, order.time, client, *flags)
    return f"({', '.join(map(str, parts))})"


def test_the_2015_rules_answer_as_the_published_code_does_under_ocaml(tmp_path):
    folder = os.environ.get("VENUECHECK_PEER_DATA")
    if not folder or not shutil.which("ocaml"):
        pytest.skip("needs the published model in VENUECHECK_PEER_DATA, and ocaml to run it")
    page = Path(folder, "sources", "ubs-dark-pool.md").read_text(encoding="utf-8")
    blocks = re.findall(
        r"```\{\.imandra \.input\}\n(.*?)```", page.partition("let rank_transitivity")[0], re.S
    )
    model = [block for block in blocks if re.search(r"^(type|let) ", block, re.M) and "#program" not in block]
    orders = list(every_kind_of_order())
    listed, quotes = "; ".join(map(in_ocaml, orders)), "; ".join(map(", ".join, QUOTES))
    data = f"let orders = [{listed}]\nlet quotes = [{quotes}]"
    (tmp_path / "model.ml").write_text("\n".join([PRELUDE, *model, data, DRIVER]))
    theirs = subprocess.run(["ocaml", "model.ml"], cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert theirs.returncode == 0, theirs.stderr

    rules, ours = Rules2015(), []
    for side in Side:
        for bid, offer in QUOTES:
            market = Market(Decimal(bid), Decimal(offer), Decimal(1), Decimal(20))
            for a in orders:
                row = "".join(
                    f"{rules.outranks(side, a, b, market):d}{rules.can_cross(a, b):d}" for b in orders
                )
                ours.append(f"{priority_price(side, a, market):.3f} {row}")
    assert len(ours) * len(orders) > 300_000
    assert theirs.stdout.splitlines() == ours
