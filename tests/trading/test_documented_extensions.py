"""The law and the gateway of docs/architecture.md, each as the one file that the text says it is."""

import json
import re
import subprocess
import sys
import threading
from decimal import Decimal
from pathlib import Path
from xmlrpc.server import SimpleXMLRPCServer

import pytest

from venuecheck.engine import Order
from venuecheck.models.lit.book import Books
from venuecheck.models.lit.rulebook import Instrument, Policy

TEXT = (Path(__file__).resolve().parents[2] / "docs" / "architecture.md").read_text()
EXAMPLES = dict(re.findall(r"Save this as `(\S+)`.*?```python\n(.*?)```", TEXT, re.DOTALL))
# The files stay out of the installed package, which other tests share.
RUN = """
import venuecheck.adapters.gateways as gateways, venuecheck.properties.trading.laws as laws
gateways.__path__.append("adapters/gateways")
laws.__path__.append("properties/trading/laws")
from venuecheck.cli import main
main()
"""


class Service:
    def __init__(self, splits):
        self.books, self.splits = [], splits

    def new_book(self):
        self.books.append(Books([Instrument("ABC", Decimal(10), lot=Decimal(10))], Policy()))
        return len(self.books) - 1

    def submit(self, book, order_id, buy, price, quantity):
        trades = self.books[book].submit(Order(order_id, "", "ABC", buy, Decimal(quantity), Decimal(price)))
        parts = [
            (one, size)
            for one in trades
            for size in ((3, one.quantity - 3) if self.splits else (one.quantity,))
        ]
        return [(one.maker, str(one.price), str(size)) for one, size in parts]

    def cancel(self, book, order_id):
        return self.books[book].cancel(order_id)


def run_on(url, folder):
    for name, source in EXAMPLES.items():
        (folder / name).parent.mkdir(parents=True)
        (folder / name).write_text(source)
    words = f"run --venue rpc:{url} --suite matching --examples 15 --seed 1 --workers 1 --json report.json"
    return subprocess.run(
        [sys.executable, "-c", RUN, *words.split()], cwd=folder, capture_output=True, text=True
    )


def test_each_example_is_under_30_lines():
    assert [len(source.splitlines()) < 30 for source in EXAMPLES.values()] == [True, True]


@pytest.mark.parametrize(("splits", "status", "word"), [(False, 0, "passed"), (True, 1, "failed")])
def test_the_new_law_judges_an_engine_behind_the_new_gateway(tmp_path, splits, status, word):
    with SimpleXMLRPCServer(("127.0.0.1", 0), logRequests=False) as server:
        server.register_instance(Service(splits))
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        done = run_on(f"http://127.0.0.1:{server.server_address[1]}", tmp_path)
        server.shutdown()

    assert done.returncode == status, done.stdout + done.stderr
    rows = {
        row["id"]: row["status"] for row in json.loads((tmp_path / "report.json").read_text())["properties"]
    }
    assert rows["matching.whole-lots"] == word
    assert splits or rows["matching.price-priority"] == "passed"
