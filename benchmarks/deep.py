"""Counts the deep faults that `fuzz` finds, and that unguided generation finds with the same time and cores.

    python benchmarks/deep.py [--seeds 5] [--seconds 120] [--workers 2] [--fault all-deep] [fuzz] [unguided]

The venue has all ten at once, so they share the time. `fuzz` is the command, and shrinks what it finds.
Unguided generation plays what the state machine of `run` writes, and need not shrink.
"""

from __future__ import annotations

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path

from venuecheck import catalog
from venuecheck.adapters.venue import Venue
from venuecheck.models.session.faults.deep import ALL_DEEP
from venuecheck.player import Player
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.strategies.machine import stream
from venuecheck.target import Target


def fuzz(fault: str, seconds: int, workers: int, seed: int) -> set[str]:
    options = f"--fault={fault} --suite=session --time={seconds} --workers={workers} --seed={seed}".split()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "venuecheck", "fuzz", *options, "--json=report.json"]
        subprocess.run(command, cwd=folder, capture_output=True)
        report = json.loads((Path(folder) / "report.json").read_text())
    return {finding["property"] for finding in report["findings"]}


def unguided(fault: str, seconds: int, workers: int, seed: int) -> set[str]:
    with ProcessPoolExecutor(workers) as pool:
        seeds = range(seed * workers, (seed + 1) * workers)
        return set().union(*pool.map(partial(_generate, fault, seconds), seeds))


def _generate(fault: str, seconds: int, seed: int) -> set[str]:
    broken: set[str] = set()
    end = time.monotonic() + seconds
    with Venue(Target(fault=fault).settings(), sessions=1) as venue:
        suite = SessionSuite(venue)
        suite.prepare()
        player = Player(suite, Counter())
        for batch in count(seed << 16):
            for scenario in stream(suite.source(), seed=batch, examples=suite.examples):
                broken |= {found.property.id for found in player.play(scenario).verdict.violations}
                if time.monotonic() > end:
                    return broken
    return broken


def main() -> None:
    ways = {"fuzz": fuzz, "unguided": unguided}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ways", nargs="*", choices=[*ways, []])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--fault", default=ALL_DEEP)
    options = parser.parse_args()
    deep = [fault for fault in catalog.faults().values() if fault.deep and fault.name != ALL_DEEP]
    present = [fault for fault in deep if options.fault in (fault.name, ALL_DEEP)]
    for way in options.ways or ways:
        counts = []
        for seed in range(1, options.seeds + 1):
            broken = ways[way](options.fault, options.seconds, options.workers, seed)
            missed = [fault.name for fault in present if fault.breaks not in broken]
            counts.append(len(present) - len(missed))
            print(f"{way}, seed {seed}: {counts[-1]}; missed {', '.join(missed) or 'none'}", flush=True)
        print(f"{way}: median {statistics.median(counts):g} of {len(present)}", flush=True)


if __name__ == "__main__":
    main()
