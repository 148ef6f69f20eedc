"""Holds the default run against every named fault but the deep ones, on several seeds.

    python benchmarks/faults.py [--seeds 5] [--workers 2] [--blame N] [PREFIX...]

A prefix chooses faults by their name or by the property that they break, such as `session.`; `scale` chooses
those that need size, depth or an unusual number. Each run is the
default one of the suites that check that property, and stops once the property has failed.

With `--blame N` each fault gets a whole run of N scenarios a suite instead, and the rules are listed that it
is blamed on and is not declared to break.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from venuecheck import catalog
from venuecheck.config.target import Target
from venuecheck.execution.jobs import plan


def steps_to_show(name: str, seed: int) -> tuple[int | None, list[str]]:
    """The length of the shrunk case, or None if the fault is missed, and its thresholds."""
    fault = catalog.faults()[name]
    with tempfile.TemporaryDirectory() as corpus:
        settings = Target(fault=name, corpus=Path(corpus)).settings()
        for job in plan(settings, catalog.suites_in(()), seed=seed, only=[fault.breaks]):
            if findings := job.run().findings:
                shortest = min(findings, key=lambda finding: len(finding.scenario or ()))
                return len(shortest.scenario or ()), shortest.thresholds
    return None, []


def wrongly_blamed(name: str, examples: int) -> list[str]:
    fault = catalog.faults()[name]
    with tempfile.TemporaryDirectory() as corpus:
        settings = Target(fault=name, corpus=Path(corpus)).settings()
        suites = [suite for suite in catalog.suites_in(()) if fault.breaks in catalog.properties([suite])]
        findings = (
            one for job in plan(settings, suites, seed=1, examples=examples) for one in job.run().findings
        )
        return sorted({finding.property.id for finding in findings} - {fault.breaks, *fault.also})


def blame(names: list[str], examples: int, workers: int) -> int:
    with ProcessPoolExecutor(workers) as pool:
        wrong = 0
        for name, rules in zip(
            names, pool.map(partial(wrongly_blamed, examples=examples), names), strict=True
        ):
            wrong += bool(rules)
            print(f"{name:42} {', '.join(rules) or '-'}", flush=True)
    print(f"{wrong} of {len(names)} faults are also blamed on a rule that they are not declared to break")
    return bool(wrong)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefixes", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--blame", type=int, metavar="N")
    options = parser.parse_args()
    prefixes, seeds = tuple(options.prefixes), range(1, options.seeds + 1)
    faults = [
        f
        for f in catalog.faults().values()
        if not f.deep
        and any(word.startswith(prefixes) for word in (f.name, f.breaks, f.model.__module__.split(".")[-1]))
    ]
    if options.blame:
        return blame([fault.name for fault in faults], options.blame, options.workers)
    caught: list[list[int]] = []
    with ProcessPoolExecutor(options.workers) as pool:
        futures = [[pool.submit(steps_to_show, fault.name, seed) for seed in seeds] for fault in faults]
        for fault, its in zip(faults, futures, strict=True):
            steps = [future.result()[0] for future in its]
            shown = " ".join("MISSED" if count is None else str(count) for count in steps)
            print(f"{fault.name:42} {fault.breaks:46} {shown}", flush=True)
            thresholds = Counter(words.partition(" (")[0] for future in its for words in future.result()[1])
            for words, count in thresholds.most_common():
                print(f"    {count} x {words}", flush=True)
            if None not in steps:
                caught.append([count or 0 for count in steps])
    longest, deep = max(map(max, caught), default=0), sum(min(steps) >= 3 for steps in caught)
    print(
        f"{len(caught)} of {len(faults)} caught on every seed; at most {longest} steps; {deep} need 3 or more"
    )
    return len(caught) < len(faults)


if __name__ == "__main__":
    sys.exit(main())
