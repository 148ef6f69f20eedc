"""`venuecheck run`."""

from __future__ import annotations

from pathlib import Path

import click

from venuecheck import catalog
from venuecheck.commands.options import (
    baseline_options,
    duration,
    examples_option,
    report_options,
    seed_option,
    suite_option,
    target_options,
    words,
)
from venuecheck.config.target import Target
from venuecheck.execution.checking import Outputs, check
from venuecheck.execution.jobs import plan
from venuecheck.results.baseline import open_baseline


@click.command("run")
@target_options()
@suite_option
@click.option("--only", multiple=True, callback=words, metavar="ID,...", help="Report just these properties.")
@seed_option
@examples_option
@click.option("--workers", type=click.IntRange(1, 256), metavar="N", help="Suites to run at once.")
@click.option(
    "--time", "limit", callback=duration, metavar="T", help="End within this time, such as 90s or 2m."
)
@baseline_options
@report_options
def command(
    target: Target,
    outputs: Outputs,
    suite: list[str],
    only: list[str],
    seed: int,
    examples: int | None,
    workers: int | None,
    limit: float | None,
    baseline_path: Path | None,
    update_baseline: bool,
) -> int:
    """Check a venue: replay the saved cases, then generate new ones."""
    settings = target.settings()
    baseline = open_baseline(baseline_path, update=update_baseline)
    suites = catalog.suites_in(suite)
    jobs = plan(
        settings, suites, seed=seed, examples=examples, only=only, asked=bool(suite), baseline=baseline
    )
    return check(jobs, target, settings, outputs, seed=seed, workers=workers, baseline=baseline, limit=limit)
