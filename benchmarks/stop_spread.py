"""Holds the spec suite against the stop-spread venue: sound, and with each named fault, on several seeds.

    python benchmarks/stop_spread.py [--seeds 5] [FAULT...]

With a fault, the run is the default one, and stops once the fault's property has failed.
"""

from __future__ import annotations

import argparse
import importlib
import sys
import tempfile
import threading
from pathlib import Path

from venuecheck import catalog
from venuecheck.config.target import Target
from venuecheck.execution.jobs import plan
from venuecheck.results.outcome import Finding

EXAMPLE = Path(__file__).parents[1] / "examples/stop_spread"
sys.path.insert(0, str(EXAMPLE))
example = importlib.import_module("server")


def findings_of(fault: str | None, seed: int) -> list[Finding]:
    with example.Server(0, fault) as server, tempfile.TemporaryDirectory() as corpus:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        venue = f"tcp://127.0.0.1:{server.server_address[1]}"
        settings = Target(config=EXAMPLE / "venuecheck.toml", venue=venue, corpus=Path(corpus)).settings()
        only = [example.FAULTS[fault].breaks] if fault else []
        (job,) = plan(settings, catalog.suites_in(["spec"]), seed=seed, only=only)
        outcome = job.run()
        server.shutdown()
    if outcome.errors:
        sys.exit(outcome.errors[0])
    return outcome.findings


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="*", default=list(example.FAULTS))
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    seeds = range(1, options.seeds + 1)
    alarms = sum(len(findings_of(None, seed)) for seed in seeds)
    print(f"the sound venue: {alarms} findings", flush=True)
    longest: list[int] = []
    for fault in options.faults:
        found = [findings_of(fault, seed) for seed in seeds]
        steps = [min((len(one.scenario or ()) for one in its), default=0) for its in found]
        shown = " ".join(str(count or "MISSED") for count in steps)
        print(f"{fault:32} {example.FAULTS[fault].breaks:22} {shown}", flush=True)
        longest += [max(steps)] if all(steps) else []
    most = max(longest, default=0)
    print(f"{len(longest)} of {len(options.faults)} caught on every seed; at most {most} steps")
    return bool(alarms) or len(longest) < len(options.faults)


if __name__ == "__main__":
    sys.exit(main())
