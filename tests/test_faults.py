"""Every property can fail: the default run reports each named fault under its property, shrunk.

Until it has, it may blame no other property, but for those that the fault is declared to break too.
"""

import pytest

from venuecheck import catalog
from venuecheck.adapters.transport import wire
from venuecheck.config.target import Target
from venuecheck.execution.jobs import plan

FAULTS = {name: fault for name, fault in catalog.faults().items() if not fault.deep}
MOST_STEPS = {"session": 5, "messages": 5, "model": 5, "venue": 5, "spec": 4}
THRESHOLDS = {
    "fill-buffer-of-32": "fails from 33 ",
    "book-keeps-64-levels": "fails from 65 levels",
    "queue-position-of-8-bits": "fails from 257 orders in a queue",
    "order-ids-wrap": "fails from 1,001 levels",
    "cancelled-orders-keep-their-slots": "fails from 251 orders placed and cancelled",
    "price-ceiling": "fails at a price of 100000,",
    "cum-qty-of-32-bits": "fails from a quantity of 21474836",
    "leaves-qty-through-a-double": f"fails from a quantity of {2**53 + 1} ",
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_caught_and_shrunk(name, tmp_path, monkeypatch, shared_scenarios):
    monkeypatch.setattr(wire, "MAX_FRAMES", 2_000)  # a fault that floods reaches it in each replay
    fault = FAULTS[name]
    settings = Target(fault=name, corpus=tmp_path).settings()
    jobs = plan(settings, catalog.suites_in(()), seed=1, only=[fault.breaks])

    findings, others = [], []
    for job in jobs:
        outcome = job.run()
        others += outcome.unreported
        if findings := outcome.findings:
            break

    assert {finding.property.id for finding in findings} == {fault.breaks}
    assert {finding.property.id for finding in others} <= set(fault.also)
    assert len(findings[0].scenario) <= MOST_STEPS.get(fault.breaks.partition(".")[0], 6)
    if name in THRESHOLDS:
        assert any(THRESHOLDS[name] in words for finding in findings for words in finding.thresholds)


def test_every_property_has_a_fault():
    assert catalog.properties(catalog.suites_in(())).keys() == {fault.breaks for fault in FAULTS.values()}
