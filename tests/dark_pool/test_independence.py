"""The oracles must not share the reference's mistakes. benchmarks/mutations.py measures that in full."""

import runpy
from pathlib import Path

import pytest

from venuecheck.adapters import references
from venuecheck.adapters.settings import Settings
from venuecheck.adapters.venue import Venue
from venuecheck.models.dark_pool import Market, Order
from venuecheck.properties.dark_pool.suite import DarkPoolSuite
from venuecheck.properties.ranking.suite import CrossingSuite, RankingSuite
from venuecheck.strategies.machine import generate

ROOT = Path(__file__).parents[2]


def test_every_edit_of_the_mutation_benchmark_still_applies_and_compiles():
    edits = runpy.run_path(ROOT / "benchmarks" / "mutations.py")["EDITS"]
    assert len(edits) >= 20
    for edit in edits:
        source = (ROOT / "models" / edit.file).read_text()
        edited = edit.applied_to(source)
        assert edited != source and compile(edited, edit.file, "exec")


@pytest.mark.parametrize(
    ("suite_type", "examples"), [(DarkPoolSuite, 30), (RankingSuite, 5), (CrossingSuite, 5)]
)
def test_an_oracle_reads_only_the_fields_of_orders_and_markets(suite_type, examples, monkeypatch):
    settings = references.configure(Settings(venue="reference:dark-pool"))
    with Venue(settings, sessions=suite_type.sessions) as venue:
        suite = suite_type(venue)
        traces = [suite.play(one, 20) for one in generate(suite.source(), seed=1, examples=examples)]
    for kind in (Order, Market):
        for name in vars(kind).keys() - kind.__slots__:
            if not name.startswith("_"):
                monkeypatch.delattr(kind, name)
    assert not hasattr(Order, "is_buy") and not hasattr(Market, "midpoint")
    verdicts = [suite.judge(trace) for trace in traces]
    assert all(verdict.exercised and not verdict.violations for verdict in verdicts)
