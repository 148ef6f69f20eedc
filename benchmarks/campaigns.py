"""Fuzzes each third-party engine, which is restarted when it goes down, and lists what is found.

    python benchmarks/campaigns.py [--match quickfix] [--time 10m] [--keep DIR] [OPTIONS OF venuecheck fuzz]

A campaign starts with the cases that we ship, so a finding is new only if they do not show it.
"""

from __future__ import annotations

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from venuecheck.corpus.files import SHIPPED

sys.path.append(str(Path(__file__).resolve().parents[1] / "examples" / "engines"))

from launcher.deployments import Deployment
from launcher.engines import ENGINES
from launcher.running import LAUNCH, free_port, restarting_config


def campaign(engine: str, parent: Path, words: list[str]) -> str:
    folder, port = parent / engine, free_port()
    shutil.copytree(SHIPPED, folder / "venuecheck-corpus", dirs_exist_ok=True)
    subprocess.run([sys.executable, LAUNCH, "--build", engine], check=True, capture_output=True)
    restarting_config(engine, folder, port)
    command = [sys.executable, "-m", "venuecheck", "fuzz", "--suite=session,messages", "--json=report.json"]
    with (folder / "report.txt").open("w") as output:
        options = [*Deployment(engine).dictionaries(), *words]
        subprocess.run([*command, *options], cwd=folder, stdout=output, stderr=output)
    report = json.loads((folder / "report.json").read_text())
    stats, new = report["stats"], [finding for finding in report["findings"] if finding["new"]]
    lines = [
        f"{engine}: {stats['scenarios']:,} scenarios, {stats['messages_sent']:,} messages sent, "
        f"{len(report['findings'])} findings, {len(new)} new",
        *report["errors"],
        *(
            "{property} {variant}: {steps} steps".format(**one) + ", intermittent" * one["intermittent"]
            for one in new
        ),
    ]
    return "\n    ".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--match", default="", help="a pattern for the engine's name")
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--at-once", type=int, default=1)
    options, words = parser.parse_known_args()
    chosen = [engine for engine in ENGINES if re.search(options.match, engine)]
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(options.at_once) as pool:
        parent = (options.keep or Path(scratch)).resolve()
        for lines in pool.map(lambda engine: campaign(engine, parent, words), chosen):
            print(lines, flush=True)


if __name__ == "__main__":
    main()
