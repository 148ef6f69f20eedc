"""The traders' flow, over FIX to fixcore-engine in front of liquibook."""

import socket
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "matching"


def test_the_third_party_stack_keeps_the_order_and_matching_properties_under_the_flow(venuecheck):
    pytest.importorskip("liquibook", reason="pip install -r examples/matching/requirements.txt")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [sys.executable, EXAMPLES / "gateway.py", str(port)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as gateway:
        try:
            assert gateway.stdout.readline() == "ready\n"
            result = venuecheck(
                *("run", "--config", EXAMPLES / "gateway.toml", "--venue", f"tcp://127.0.0.1:{port}"),
                *("--suite", "market", "--seed", 1, "--examples", 6, "--corpus", "cases"),
            )
        finally:
            gateway.terminate()
    assert (result.status, result.broken) == (0, set())
    for name in ("orders.fill-has-price-and-quantity", "matching.price-priority", "matching.time-priority"):
        assert result.status_of(name) == "passed"
