"""Third-party matching engines and clients. docs/python-engines.md judges the findings asserted here."""

import re
import subprocess
import sys
from pathlib import Path

import fixcore
import pytest
from launcher.running import free_port

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples" / "matching"
CASES = {
    "liquibook": {
        "stop-limit-fill-unreported": "matching.stop-trigger",
        "fill-after-stop-limit-unreported": "matching.order-rests",
        "fill-or-kill-past-32-bits": "orders.fill-or-kill",
        "replace-past-31-bits": "orders.no-overfill",
        "depth-after-part-filled-replace": "market-data.snapshot-matches-orders",
    },
    "order-matching": {
        "resting-market-buy-price": "orders.fill-has-price-and-quantity",
        "two-market-orders-price": "orders.fill-has-price-and-quantity",
        "resting-market-sell-price": "matching.trade-price",
        "resting-market-order-in-depth": "market-data.snapshot-matches-orders",
    },
}


def require(engine):
    pytest.importorskip(engine.replace("-", "_"), reason="pip install -r examples/matching/requirements.txt")


@pytest.mark.parametrize("engine", CASES)
def test_each_recorded_case_fails_on_its_engine_alone(venuecheck, engine):
    require(engine)
    paths = [ROOT / "corpus" / "cases" / f"{name}.json" for cases in CASES.values() for name in cases]
    result = venuecheck("replay", "--config", EXAMPLES / f"{engine}.toml", *paths)
    assert dict(re.findall(r"([\w-]+)\.json: still fails: (.*)", result.out)) == CASES[engine]


@pytest.mark.parametrize(
    ("engine", "broken"),
    [("liquibook", "market-data.snapshot-matches-orders"), ("order-matching", "matching.trade-price")],
)
def test_a_search_finds_a_recorded_fault_unaided(venuecheck, engine, broken):
    require(engine)
    result = venuecheck(
        "run", "--config", EXAMPLES / f"{engine}.toml", "--only", broken, "--seed=1", "--corpus=./cases"
    )
    assert result.broken == {broken}


@pytest.mark.parametrize(
    ("engine", "features"), [("liquibook", '["market", "stop", "ioc", "fok"]'), ("order-matching", "[]")]
)
def test_without_its_faulty_order_types_and_sizes_an_engine_keeps_the_laws(
    venuecheck, tmp_path, engine, features
):
    require(engine)
    config = re.sub(r"features = .*", f"features = {features}", (EXAMPLES / f"{engine}.toml").read_text())
    instrument = (
        '[[trading.instruments]]\nsymbol = "ABC"\nprice = 10\nlot = 10\nmax_quantity = 2_000_000_000\n'
    )
    (tmp_path / "venuecheck.toml").write_text(config + instrument)
    words = ("--suite", "matching", "--seed", 1, "--examples", 60)
    result = venuecheck("run", *words, env={"PYTHONPATH": str(EXAMPLES)})
    assert (result.broken, result.status_of("matching.time-priority")) == (set(), "passed")


@pytest.mark.parametrize(
    ("suites", "examples", "exercised"),
    [
        (
            "orders,matching,market-data",
            40,
            ["orders.fills-survive-recovery", "market-data.trades-match-fills"],
        ),
        ("market", 6, ["orders.fill-has-price-and-quantity", "matching.price-priority"]),
    ],
)
def test_a_stack_with_none_of_our_code_passes_over_the_wire(venuecheck, suites, examples, exercised):
    require("liquibook")
    port = free_port()
    command = [sys.executable, EXAMPLES / "gateway.py", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as gateway:
        try:
            assert gateway.stdout.readline() == "ready\n"
            result = venuecheck(
                *("run", "--config", EXAMPLES / "gateway.toml", "--venue", f"tcp://127.0.0.1:{port}"),
                *("--suite", suites, "--seed", 1, "--examples", examples, "--corpus", "cases"),
            )
        finally:
            gateway.terminate()
    assert (result.status, result.broken) == (0, set())
    for name in (*exercised, "matching.time-priority"):
        assert result.status_of(name) == "passed"


def test_a_quickfix_initiator_trades_on_serve_and_rejects_nothing(serve, tmp_path):
    client, source = tmp_path / "client", ROOT / "examples" / "trading-client" / "client.cpp"
    subprocess.run(
        ["g++", "-std=c++14", "-Wno-deprecated", source, "-o", client, "-lquickfix", "-pthread"], check=True
    )
    for version in ("FIX.4.2", "FIX.4.4"):
        port = serve("--begin-string", version).rpartition(":")[2]
        dictionary = Path(fixcore.__file__).parent / "specs" / f"{version.replace('.', '')}.xml"
        done = subprocess.run([client, port, version, dictionary], capture_output=True, text=True)
        assert (done.returncode, done.stdout.splitlines()[-1:]) == (0, ["0 rejects"]), (
            done.stdout + done.stderr
        )
        assert set(re.findall(r"^received .*?\|35=(\w)\|", done.stdout, re.MULTILINE)) >= set("89WXY")
        assert "|32=60|" in done.stdout
