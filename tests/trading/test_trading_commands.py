"""The trading suites through the command line."""

import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SIMULATOR = ROOT / "examples" / "matching" / "simulator.toml"
DESCRIBED = ("--config", SIMULATOR, "--corpus", "cases")  # by default, cases go beside the config
TRADING = ("--suite", "orders,matching,market-data", "--seed", 1)
INSTRUMENT = '[[trading.instruments]]\nsymbol = "ABC"\n'


def documented_engine():
    return re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python-engines.md").read_text(), re.DOTALL)[1]


def run_engine(venuecheck, folder, source, *words):
    (folder / "tiny.py").write_text(source)
    return venuecheck("run", "--venue", "python:tiny:Engine", "--seed", 1, *words)


def test_the_documented_engine_passes(venuecheck, tmp_path):
    result = run_engine(venuecheck, tmp_path, documented_engine(), "--examples", 25)
    assert (result.status, result.status_of("matching.time-priority")) == (0, "passed")
    assert result.status_of("market-data.depth") == "skipped"


def test_a_slip_in_an_engine_is_found_and_replays(venuecheck, tmp_path):
    source = documented_engine().replace("sorted(others,", "sorted(others[::-1],")
    result = run_engine(venuecheck, tmp_path, source, "--only", "matching.time-priority")
    (finding,) = result.report["findings"]
    assert (result.status, finding["steps"]) == (1, 3)
    replayed = venuecheck("replay", "--venue", "python:tiny:Engine", finding["case"])
    assert replayed.broken == {"matching.time-priority"}


def test_an_exception_in_an_engine_is_one_finding_that_names_its_line(venuecheck, tmp_path):
    source = documented_engine().replace("        if left:\n", "        if left / (order.quantity - 30):\n")
    result = run_engine(venuecheck, tmp_path, source, "--suite", "orders", "--examples", 10)
    (finding,) = result.report["findings"]
    assert (finding["property"], finding["steps"]) == ("venue.stays-up", 1)
    assert re.search(r"raised (DivisionByZero|InvalidOperation).*tiny\.py, line \d+", finding["summary"])


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("return [1]", "submit() must return only Trade and Canceled, not 1"),
        ("return [Trade(order.id, 99, 1, 1)]", "99 is not the Order.id"),
        ("return [Trade(order.id, order.id, 1, float('nan'))]", "nan was given as a quantity"),
        ("raise Refused('closed \\x01 \\u20ac')", "The orders suite checked nothing"),
    ],
)
def test_an_engine_that_cannot_be_checked_says_why(venuecheck, tmp_path, body, said):
    source = documented_engine().replace("import Trade", "import Refused, Trade")
    source = source.replace("def submit(self, order):\n", f"def submit(self, order):\n        {body}\n")
    result = run_engine(venuecheck, tmp_path, source, "--suite", "orders")
    assert result.status == 2 and said in result.err


def test_the_example_config_describes_serve(venuecheck, serve):
    result = venuecheck("run", *DESCRIBED, "--venue", serve(), *TRADING, "--examples", 6)
    assert (result.status, result.report["findings"]) == (0, [])
    assert result.status_of("matching.stop-logic-pause") == "passed"


def test_what_a_fault_leaves_in_a_lasting_book_spoils_no_later_scenario(venuecheck, serve):
    venue = serve("--fault", "cancel-leaves-order-in-book")
    result = venuecheck(
        "run", *DESCRIBED, "--venue", venue, "--suite", "matching", "--seed", 1, "--examples", 6
    )
    found = [(each["property"], each["steps"], each["intermittent"]) for each in result.report["findings"]]
    assert found == [("orders.no-fill-after-end", 1, False)]


def test_a_venue_that_only_acknowledges_is_skipped_and_no_case_passes_on_it(venuecheck, serve):
    venue = serve("--venue", "reference:session")
    result = venuecheck("run", "--venue", venue, *TRADING)
    assert result.status == 2 and "takes no OrderCancelRequest" in result.err
    assert {row["status"] for row in result.report["properties"]} == {"skipped"}
    replayed = venuecheck("replay", "--venue", venue, ROOT / "corpus/cases/two-market-orders-price.json")
    assert replayed.status == 2 and [case["status"] for case in replayed.report["cases"]] == ["not-judged"]


def test_a_venue_that_rejects_every_order_has_exercised_nothing(venuecheck, serve, tmp_path):
    (tmp_path / "other.toml").write_text(SIMULATOR.read_text().replace('"ABC"', '"UNLISTED"'))
    result = venuecheck("run", "--config", "other.toml", "--venue", serve(), *TRADING)
    assert result.status == 2 and "refused a plain limit order" in result.err


def test_ctrl_c_on_the_command_line_cancels_what_is_open(lit_venue, tmp_path):
    served = lit_venue()
    config = tmp_path / "slow.toml"
    config.write_text(SIMULATOR.read_text().replace("[trading]\n", "[trading]\nsettle = 0.05\n"))
    words = ["run", "--config", config, "--venue", served.settings.venue, "--suite", "orders"]
    with subprocess.Popen(
        [sys.executable, "-m", "venuecheck", *words], cwd=tmp_path, stdout=subprocess.PIPE, text=True
    ) as process:
        while process.poll() is None and not served.open_orders():
            time.sleep(0.005)
        process.send_signal(signal.SIGINT)
        process.communicate()
    assert (process.returncode, served.open_orders()) == (2, [])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('[trading]\nself_trade = "newest"', "line 2: trading.self_trade: it should be 'allow'"),
        (f"{INSTRUMENT}price = 10.005", "instruments[1]: price 10.005 is not a multiple of its tick, 0.01"),
        (f"{INSTRUMENT}price = 10\nband = [9.99, 11]", "ABC: tests trade from 9.95 to 10.05"),
    ],
)
def test_a_mistake_in_the_trading_table_is_named(venuecheck, tmp_path, text, said):
    (tmp_path / "venuecheck.toml").write_text(text)
    result = venuecheck("run")
    assert result.status == 2 and said in result.err


def test_the_reference_gives_a_true_avg_px_at_a_tiny_price(venuecheck, tmp_path):
    instrument = 'symbol = "DUST"\nprice = "0.0000095"\ntick = "0.0000001"'
    (tmp_path / "venuecheck.toml").write_text(f"[[trading.instruments]]\n{instrument}")

    result = venuecheck("run", "--suite", "orders", "--seed", 1, "--examples", 20)

    assert (result.status, result.status_of("orders.avg-px")) == (0, "passed")
