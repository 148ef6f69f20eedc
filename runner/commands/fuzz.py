"""`venuecheck fuzz`."""

from __future__ import annotations

import re
import time
from collections import Counter
from pathlib import Path

import click

from venuecheck import catalog
from venuecheck.adapters import references
from venuecheck.adapters.capabilities import capabilities
from venuecheck.commands.options import (
    FILE,
    baseline_options,
    duration,
    report_options,
    seed_option,
    suite_option,
    target_options,
)
from venuecheck.config.target import Target
from venuecheck.execution.checking import Outputs, report_of
from venuecheck.execution.workers import LOCAL, cores
from venuecheck.fuzzing.launch import fuzz
from venuecheck.reports import terminal
from venuecheck.results.baseline import open_baseline

_MOST_WORKERS = 256
_WORKER_SPEC = re.compile(r"(?:([1-9][0-9]?)\*)?((?:popen|ssh=[^/].*?|socket=[^/:]+:[0-9]{1,5})(?://.+)?)")


def _worker_specs(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> list[str]:
    specs: list[str] = []
    for text in given:
        match = _WORKER_SPEC.fullmatch(text)
        if match is None:
            raise click.BadParameter("give a gateway of pytest-xdist, such as ssh=HOST or socket=HOST:PORT.")
        specs += [match[2]] * int(match[1] or 1)
    for place, count in Counter(spec.partition("//")[0] for spec in specs).items():
        if count > 1 and place.startswith("socket="):
            raise click.BadParameter(f"{place} serves one worker at a time. Start one gateway for each.")
    return specs


@click.command("fuzz")
@target_options()
@click.option(
    "--time",
    "seconds",
    default="10m",
    callback=duration,
    metavar="T",
    help="Such as 90s or 8h. Default: 10m.",
)
@suite_option
@seed_option
@click.option(
    "--workers",
    type=click.IntRange(1, _MOST_WORKERS),
    metavar="N",
    help="On this machine. Default: 1; none with --tx; one a core for a reference or python: venue.",
)
@click.option(
    "--tx",
    multiple=True,
    callback=_worker_specs,
    metavar="GATEWAY",
    help="A worker on another machine: ssh=HOST or socket=HOST:PORT, as in pytest-xdist.",
)
@click.option(
    "--from",
    "sources",
    multiple=True,
    type=click.Path(exists=True, path_type=Path),
    help="Also start from this log, capture, case or folder of cases.",
)
@click.option("--state", type=FILE, help="What a campaign resumes from. Default: .venuecheck/fuzz.jsonl.")
@baseline_options
@report_options
def command(
    target: Target,
    outputs: Outputs,
    seconds: float,
    suite: list[str],
    seed: int,
    workers: int | None,
    tx: list[str],
    sources: tuple[Path, ...],
    state: Path | None,
    baseline_path: Path | None,
    update_baseline: bool,
) -> int:
    """Search for hours: mutate the scenarios that reach something new, and save each fault as a case."""
    began, settings = time.monotonic(), target.settings()
    baseline = open_baseline(baseline_path, update=update_baseline)
    terminal.show_target(settings)
    references.dictionary(settings)
    if workers is None:
        workers = 0 if tx else cores() if capabilities(settings).disposable else 1
    outcomes = fuzz(
        settings,
        catalog.suites_in(suite),
        seconds=seconds,
        seed=seed,
        worker_specs=[*[LOCAL] * workers, *tx],
        state=state or settings.folder / ".venuecheck" / "fuzz.jsonl",
        sources=sources,
        baseline=baseline,
    )
    for outcome in outcomes:
        outcome.asked = outcome.asked if suite else ""
    spent = time.monotonic() - began
    report = report_of(
        outcomes, target, settings, seed=seed, seconds=spent, strict=outputs.strict, baseline=baseline
    )
    return outputs.publish(report, baseline)
