"""Generated markets, without delay and with it.

    python benchmarks/markets.py [--markets 1000] [--seeds 10]

With no delay, no market may break a property. With delays allowed, each seed must find a breach of an
inventory limit and a hot-potato episode, and shrink both.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from pathlib import Path

from venuecheck.adapters.market.player import delays_in_words
from venuecheck.config.target import Target
from venuecheck.execution.jobs import Job
from venuecheck.properties.market import rules
from venuecheck.properties.market.suite import MarketSuite
from venuecheck.results.outcome import Outcome
from venuecheck.strategies.market.layout import layout_of


def search(venue: str, seed: int, examples: int | None = None) -> tuple[Outcome, float]:
    with tempfile.TemporaryDirectory() as folder:
        settings, began = Target(venue=venue, corpus=Path(folder)).settings(), time.process_time()
        outcome = Job(suite=MarketSuite, settings=settings, seed=seed, examples=examples).run()
        return outcome, time.process_time() - began


def without_delay(markets: int) -> bool:
    """A market that Hypothesis repeats is not played again, so further seeds make up the number."""
    played = fills = findings = seed = 0
    while played < markets:
        seed += 1
        outcome, _ = search("reference", seed, markets - played)
        played += outcome.stats["scenarios"]
        fills += outcome.exercised[rules.INVENTORY.id]
        findings += len(outcome.findings)
    print(f"No delay: {played:,} markets, {fills:,} fills of market makers, {findings} findings", flush=True)
    return not findings


def with_delays(seeds: int) -> bool:
    found = dict.fromkeys((rules.INVENTORY, rules.HOT_POTATO), 0)
    for seed in range(1, seeds + 1):
        outcome, seconds = search("reference:delayed", seed)
        print(f"Seed {seed}: {outcome.stats['scenarios']:,} markets in {seconds:.1f} CPU-seconds")
        for finding in outcome.findings:
            layout = layout_of(finding.scenario or ())
            found[finding.property] += 1
            print(
                f"  {finding.property.id}: {' '.join(layout.traders)}; {delays_in_words(layout.delays)}",
                flush=True,
            )
    for rule, count in found.items():
        print(f"{rule.id}: found on {count} of {seeds} seeds")
    return all(count == seeds for count in found.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", type=int, default=1000)
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    return not all([without_delay(options.markets), with_delays(options.seeds)])


if __name__ == "__main__":
    sys.exit(main())
