from pathlib import Path

import pytest

from venuecheck.config.target import Target
from venuecheck.execution.jobs import plan
from venuecheck.properties.spec import rules
from venuecheck.properties.spec.self_check import SelfCheckSuite

EXAMPLE = (Path(__file__).parents[2] / "examples/stop_spread/venue.ipl").read_text()

# One change to the sound example, by the property that must report it.
MISTAKES = {
    "ipl.positive-quantity": ("valid when it > 0 valid", "valid when it >= 0 valid"),
    "ipl.sends-required-fields": ("LastPx = Some f.price", ""),
    "ipl.demands-required-fields": ("req TransactTime\n  req OrdType", "opt TransactTime\n  req OrdType"),
    "ipl.no-empty-value": ('OrderID = "NONE"\n', 'OrderID = ""\n'),
    "ipl.no-division-by-zero": ("(q.ask - q.bid) / q.ask", "(q.ask - q.bid) / (q.ask - 100)"),
    "ipl.outbound-valid": ("this.LeavesQty >= 0", "this.LeavesQty > 0"),
    "ipl.order-goes-live": ("{None: false}\n  if state.held", "{None: true}\n  if state.held"),
    "ipl.all-reached": ("quote, NewOrderSingle, fill, OrderCancelRequest", "OrderCancelRequest, fill"),
    "orders.cum-qty": ("state.CumQty = 0\n", ""),
}


def findings_in(text, tmp_path, **options):
    (tmp_path / "venue.ipl").write_text(text)
    settings = Target(spec=tmp_path / "venue.ipl", corpus=tmp_path / "corpus").settings()
    outcome = plan(settings, [SelfCheckSuite], seed=1, **options)[0].run()
    assert outcome.errors == []
    return outcome.findings


def test_the_example_is_sound(tmp_path):
    assert findings_in(EXAMPLE, tmp_path, examples=150) == []


# These share a file and a run, and so do the others.
FIRST = ["ipl.positive-quantity", "ipl.demands-required-fields", "ipl.no-empty-value", "ipl.all-reached"]


@pytest.mark.parametrize("chosen", [FIRST, [rule for rule in MISTAKES if rule not in FIRST]])
def test_the_mistakes_in_a_specification_are_found_and_shrunk(chosen, tmp_path, brief_search):
    text = EXAMPLE
    for right, wrong in map(MISTAKES.get, chosen):
        assert text.count(right) == 1
        text = text.replace(right, wrong)
    findings = findings_in(text, tmp_path, only=chosen)
    assert {finding.property.id for finding in findings} == set(chosen)
    gaps = [finding.summary for finding in findings if finding.property.id == "ipl.all-reached"]
    assert not gaps or any("flow CancelTheRest" in gap for gap in gaps)
    for rule in chosen:
        assert min(len(finding.scenario) for finding in findings if finding.property.id == rule) <= 5


def test_every_property_of_a_specification_can_fail():
    assert {rule.id for rule in rules.OF_A_SPECIFICATION} <= MISTAKES.keys()
