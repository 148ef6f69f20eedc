"""Counts the deep faults that `fuzz` finds, and that unguided generation finds with the same time and cores.

    python benchmarks/deep.py [--seeds 5] [--seconds 120] [--workers 2] [fuzz] [unguided]

`fuzz` is the command, on one fault at a time; its start-up and shrinking count. Unguided generation plays
what the state machine of `run` writes. It need not shrink or avoid what it finds, so one venue has all ten at
once, and each property that breaks counts as a fault found.
"""

from __future__ import annotations

import argparse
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
from venuecheck.config.target import Target
from venuecheck.models.faults import Fault
from venuecheck.models.session.faults.deep import ALL_DEEP
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.search.judging import ScenarioRunner
from venuecheck.strategies.machine import stream


def fuzz(fault: Fault, seconds: int, workers: int, seed: int) -> float | None:
    """After how many seconds the command had saved a shrunk case of the fault."""
    options = f"--fault={fault.name} --suite=session --time={seconds} --workers={workers} --seed={seed}"
    command, began = [sys.executable, "-m", "venuecheck", "fuzz", *options.split()], time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        ) as campaign,
    ):
        try:
            while (spent := time.monotonic() - began) < seconds:
                # The venue has this fault alone, and is found sound without it.
                if any(Path(folder).glob("venuecheck-corpus/*.json")):
                    return spent
                time.sleep(0.2)
            return None
        finally:
            campaign.terminate()


def unguided(seconds: int, workers: int, seed: int) -> set[str]:
    with ProcessPoolExecutor(workers) as pool:
        seeds = range(seed * workers, (seed + 1) * workers)
        return set().union(*pool.map(partial(_generate, seconds), seeds))


def _generate(seconds: int, seed: int) -> set[str]:
    broken: set[str] = set()
    end = time.monotonic() + seconds
    with Venue(Target(fault=ALL_DEEP).settings(), sessions=1) as venue:
        suite = SessionSuite(venue)
        suite.prepare()
        player = ScenarioRunner(suite, Counter())
        for batch in count(seed << 16):
            for scenario in stream(suite.source(), seed=batch, examples=suite.examples):
                broken |= {found.property.id for found in player.play(scenario).verdict.violations}
                if time.monotonic() > end:
                    return broken
    return broken


def main() -> None:
    ways = ["fuzz", "unguided"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ways", nargs="*", choices=[*ways, []])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--seconds", type=int, default=120)
    parser.add_argument("--workers", type=int, default=2)
    options = parser.parse_args()
    deep = [fault for fault in catalog.faults().values() if fault.deep and fault.name != ALL_DEEP]
    for way in options.ways or ways:
        counts = []
        for seed in range(1, options.seeds + 1):
            effort = options.seconds, options.workers, seed
            if way == "fuzz":
                times = {fault.name: fuzz(fault, *effort) for fault in deep}
                found = [f"{name} ({spent:.0f} s)" for name, spent in times.items() if spent is not None]
            else:
                found = sorted(unguided(*effort))
            counts.append(len(found))
            print(f"{way}, seed {seed}, {len(found)} found: {', '.join(found)}", flush=True)
        print(f"{way}: median {statistics.median(counts):g} of {len(deep)}", flush=True)


if __name__ == "__main__":
    main()
