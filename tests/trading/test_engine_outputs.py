"""A Python engine is called directly, yet users' rules, captures and scripts see its findings as FIX."""

from decimal import Decimal

from venuecheck.adapters.trading.engine_guard import _decimal

PLUGIN = '''
import venuecheck
from venuecheck.engine import Trade


class FillsItself:
    def submit(self, order):
        return [Trade(order.id, order.id, order.price, order.quantity)] if order.buy else []

    def cancel(self, order_id):
        return True


@venuecheck.rule("acme.no-sells", on="8")
def no_sells(message, trace):
    """No report is of a sale."""
    assert message[54] != "2", "expected a buy, got a sell"
'''


def test_rules_captures_and_scripts_get_fix_messages(venuecheck, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "venuecheck.toml").write_text('venue = "python:mine:FillsItself"\nplugins = ["mine"]\n')

    options = "--examples=10", "--seed=1", "--workers=2", "--pcap=out", "--def=out"
    result = venuecheck("run", "--suite=orders,matching", *options)

    assert "acme.no-sells" in result.broken
    assert b"\x0135=8\x01" in next((tmp_path / "out").glob("*acme.no-sells*.pcap")).read_bytes()
    script = next((tmp_path / "out").glob("*acme.no-sells*.def")).read_text()
    assert "\x0135=D\x01" in script
    assert "\x0135=3\x01" not in script


def test_a_whole_float_is_read_exactly():
    assert (_decimal(1000000000000007.0), _decimal(1003 * 0.01)) == (
        10**15 + 7,
        Decimal("10.03"),
    )
