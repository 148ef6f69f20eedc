"""Switches on two named faults at a time. A default run must report both, or say that it could not judge.

    python benchmarks/pairs.py [--pairs 100] [--seed 1] [--workers 3] [--related]

The pairs are drawn from all that can be combined, or with `--related` from those whose rules one suite
checks. Each run is the default one of the suites that check the two rules, and a suite stops once its rules
have both failed. We wrote the faults. The exit status is 1 if a broken rule is ever called passed.
"""

from __future__ import annotations

import argparse
import random
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import combinations
from pathlib import Path

from venuecheck import catalog
from venuecheck.config.target import Target
from venuecheck.execution.checking import report_of
from venuecheck.execution.jobs import plan
from venuecheck.fix.errors import CheckError
from venuecheck.results.outcome import Outcome

Pair = tuple[str, str]


def draw(count: int, seed: int, *, related: bool = False) -> list[Pair]:
    """Pairs that break two different rules, each of which applies to the venue that has both faults."""
    faults = [fault for fault in catalog.faults().values() if not fault.deep]
    candidates = list(combinations(sorted(faults, key=lambda fault: fault.name), 2))
    random.Random(seed).shuffle(candidates)
    pairs: list[Pair] = []
    for first, second in candidates:
        rules = {first.breaks, second.breaks}
        if len(rules) == 1 or (
            related and not any(rules <= {*catalog.properties([s])} for s in catalog.suites())
        ):
            continue
        try:
            Target(fault=f"{first.name},{second.name}").settings()
        except CheckError:
            continue
        pairs.append((first.name, second.name))
        if len(pairs) == count:
            break
    return pairs


def statuses(pair: Pair, seed: int) -> list[str]:
    """Of the two rules."""
    rules = [catalog.faults()[name].breaks for name in pair]
    with tempfile.TemporaryDirectory() as corpus:
        target = Target(fault=",".join(pair), corpus=Path(corpus))
        settings, outcomes = target.settings(), list[Outcome]()
        for job in plan(settings, catalog.suites_in(()), seed=seed, only=rules):
            found = {finding.property.id for outcome in outcomes for finding in outcome.findings}
            if missing := (job.only - found) & catalog.properties([job.suite]).keys():
                outcomes.append(replace(job, only=missing).run())
        report = report_of(outcomes, target, settings, seed=seed, seconds=0, strict=False)
    return [next(row.status for row in report.rows if row.property.id == rule) for rule in rules]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int, default=3)
    parser.add_argument("--related", action="store_true")
    options = parser.parse_args()
    pairs, tally = draw(options.pairs, options.seed, related=options.related), Counter[str]()
    with ProcessPoolExecutor(options.workers) as pool:
        seeds = range(options.seed, options.seed + len(pairs))
        for pair, seed, found in zip(pairs, seeds, pool.map(statuses, pairs, seeds), strict=True):
            print(f"seed {seed}: {pair[0]} {found[0]}, {pair[1]} {found[1]}", flush=True)
            tally["passed" if "passed" in found else next((s for s in found if s != "failed"), "both")] += 1
    print(f"Of {len(pairs)} pairs: " + ", ".join(f"{count} {word}" for word, count in tally.most_common()))
    return bool(tally["passed"])


if __name__ == "__main__":
    sys.exit(main())
