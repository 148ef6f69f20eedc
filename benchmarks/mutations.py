"""Edits the source of the reference venues, one slip at a time, and checks that a default run catches each.

    python benchmarks/mutations.py [--seed 1] [--workers 2] [--narrow] [WORD...]

Each edit is made in a temporary copy of the package. Unlike a named fault, it also reaches any code that an
oracle shares with the reference, so it survives unless the oracle is independent. With words, only the edits
whose name or file contains one of them are made. `--narrow` runs just the suites that trade on the venue.
"""

from __future__ import annotations

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import venuecheck

PACKAGE = Path(venuecheck.__file__).parent
LIT, FUTURES, POOL = "reference:lit", "reference:futures", "reference:dark-pool"
SUITES = {
    LIT: "orders,matching,market-data",
    FUTURES: "orders,matching,market-data",
    POOL: "ranking,dark-pool",
}


class Edit(NamedTuple):
    name: str
    venue: str
    file: str  # under models/
    old: str
    new: str

    def applied_to(self, source: str) -> str:
        if source.count(self.old) != 1:
            raise ValueError(
                f"{self.name}: {self.file} has {source.count(self.old)} of {self.old!r}, not one"
            )
        return source.replace(self.old, self.new)


EDITS = [
    Edit(
        "newest first at a price",
        LIT,
        "lit/book.py",
        "next(iter(level.queue.values()))",
        "next(reversed(level.queue.values()))",
    ),
    Edit("highest offer first", LIT, "lit/ladder.py", "price if self._buy else -price", "price"),
    Edit(
        "a trade halfway between the two limits",
        LIT,
        "lit/book.py",
        "self.trade(taker, maker, price, quantity)",
        "self.trade(taker, maker, (price + (taker.price or price)) / 2, quantity)",
    ),
    Edit(
        "pro-rata remainder to the newest",
        FUTURES,
        "lit/book.py",
        "for maker in shares:",
        "for maker in reversed(shares):",
    ),
    Edit(
        "pro-rata shares not rounded to lots",
        FUTURES,
        "lit/book.py",
        "lots * int(maker.shown / lot) // size * lot",
        "total * maker.shown // level.shown",
    ),
    Edit(
        "a refreshed iceberg shows everything",
        LIT,
        "lit/book.py",
        "show(iceberg, min(iceberg.open, iceberg.order.display or iceberg.open))",
        "show(iceberg, iceberg.open)",
    ),
    Edit(
        "a waiting sell stop is never elected",
        LIT,
        "lit/book.py",
        "for stops in self._stops.values():",
        "for stops in [self._stops[True]]:",
    ),
    Edit(
        "self-trade prevention cancels both",
        LIT,
        "lit/book.py",
        'if self.policy.self_trade != "cancel-newest":',
        'if self.policy.self_trade != "allow":',
    ),
    Edit("fill or kill overlooks hidden quantity", LIT, "lit/book.py", "            needed -= reserve\n", ""),
    Edit(
        "MinQty asks for the whole order",
        LIT,
        "lit/book.py",
        "self.can_fill(taker, order.min_quantity, anchor)",
        "self.can_fill(taker, taker.open, anchor)",
    ),
    Edit("a repriced order stays at its old level", LIT, "lit/book.py", "price != entry.price or ", ""),
    Edit(
        "odd lots are accepted",
        LIT,
        "lit/rulebook.py",
        "_is_multiple(quantity, self.lot)",
        "_is_multiple(quantity, Decimal(1))",
    ),
    Edit(
        "a cancelled order stays in the depth",
        LIT,
        "lit/ladder.py",
        "        level.shown -= entry.shown\n",
        "",
    ),
    Edit(
        "a near peg follows the far side",
        POOL,
        "dark_pool/pricing.py",
        "market.bid if buying else market.offer",
        "market.offer if buying else market.bid",
    ),
    Edit(
        "a sell is priced at the lower of limit and peg",
        POOL,
        "dark_pool/pricing.py",
        "else max(order.price, reference)",
        "else min(order.price, reference)",
    ),
    Edit(
        "four decimals allowed above a dollar",
        POOL,
        "dark_pool/pricing.py",
        "if price >= 1 else",
        "if price < 1 else",
    ),
    Edit(
        "the midpoint is rounded to a cent",
        POOL,
        "dark_pool/orders.py",
        "(self.bid + self.offer) / 2",
        "round((self.bid + self.offer) / 2, 2)",
    ),
    Edit(
        "a locked market counts as crossed",
        POOL,
        "dark_pool/orders.py",
        "self.bid > self.offer",
        "self.bid >= self.offer",
    ),
    Edit(
        "the operator's agency orders count as principal",
        POOL,
        "dark_pool/orders.py",
        " and self.capacity is Capacity.PRINCIPAL",
        "",
    ),
    Edit(
        "a pegged firm-up loses its peg",
        POOL,
        "dark_pool/orders.py",
        "OrderType.PEGGED_INDICATION, OrderType.PEGGED_FIRM_UP)",
        "OrderType.PEGGED_INDICATION)",
    ),
    Edit("newest first in the pool", POOL, "dark_pool/rules.py", "-size, order.time)", "-size, -order.time)"),
    Edit(
        "the smaller indication first",
        POOL,
        "dark_pool/rules.py",
        "order.is_indication, -size,",
        "order.is_indication, size,",
    ),
    Edit(
        "only the buyer's minimum quantity counts",
        POOL,
        "dark_pool/pool.py",
        "self.minimum(buy), self.minimum(sell))",
        "self.minimum(buy))",
    ),
    Edit(
        "equal prices do not cross",
        POOL,
        "dark_pool/pool.py",
        "reach[sell.id] <= reach[buy.id]",
        "reach[sell.id] < reach[buy.id]",
    ),
    Edit(
        "only the first excluded category is read",
        POOL,
        "dark_pool/parsing.py",
        '(message.get(tags.excluded) or "").split()',
        '(message.get(tags.excluded) or "").split()[:1]',
    ),
]


def run(venue: str, edit: Edit | None, options: argparse.Namespace) -> tuple[int, str]:
    """The exit status of a run on a copy of the package, and the properties that failed or else the error."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(PACKAGE, Path(folder, "venuecheck"), ignore=shutil.ignore_patterns("*.pyc"))
        if edit:
            path = copy / "models" / edit.file
            path.write_text(edit.applied_to(path.read_text()))
        report = Path(folder, "report.json")
        words = [f"--venue={venue}", f"--seed={options.seed}", f"--json={report}"]
        words += [f"--suite={SUITES[venue]}"] if options.narrow else []
        # The folder has no config and no saved case, and its copy is imported before the installed package.
        done = subprocess.run(
            [sys.executable, "-m", "venuecheck", "run", *words],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": folder},
            capture_output=True,
            text=True,
        )
        if not report.exists():  # Python also exits with 1 when it crashes, which must not count as a catch
            return 2, done.stderr.strip()
        failed = {finding["property"] for finding in json.loads(report.read_text())["findings"]}
        return done.returncode, ", ".join(sorted(failed)) or done.stderr.strip()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("words", nargs="*")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--narrow", action="store_true")
    options = parser.parse_args()
    edits = [one for one in EDITS if any(word in f"{one.name} {one.file}" for word in options.words or [""])]
    if not edits:
        parser.error("no edit has one of those words in its name or file")
    venues = list(dict.fromkeys(edit.venue for edit in edits))
    passed = caught = 0
    with ThreadPoolExecutor(options.workers) as pool:
        unedited = pool.map(lambda venue: run(venue, None, options), venues)
        edited = pool.map(lambda edit: run(edit.venue, edit, options), edits)
        for venue, (status, detail) in zip(venues, unedited, strict=True):
            passed += status == 0
            print(f"unedited {venue}: {f'EXIT {status}: {detail}' if status else 'passes'}", flush=True)
        for edit, (status, detail) in zip(edits, edited, strict=True):
            caught += status == 1
            outcome = {0: "SURVIVED", 1: "caught by"}.get(status, "NOT JUDGED:")
            print(f"{edit.file}, {edit.name}: {outcome} {detail}", flush=True)
    print(f"{caught} of {len(edits)} edits caught")
    return caught < len(edits) or passed < len(venues)


if __name__ == "__main__":
    sys.exit(main())
