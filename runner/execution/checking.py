"""From jobs to an exit status: what every command that checks a venue does."""

from __future__ import annotations

import importlib
import shlex
import time
from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path

from venuecheck.adapters import references
from venuecheck.adapters.settings import Settings
from venuecheck.config.target import Target
from venuecheck.execution.jobs import Job, within
from venuecheck.execution.scheduling import default_workers, run_jobs
from venuecheck.fix.errors import CheckError
from venuecheck.reports import terminal
from venuecheck.results.baseline import Baseline, Entry
from venuecheck.results.masking import Mask
from venuecheck.results.outcome import Outcome
from venuecheck.results.report import Report


@dataclass(frozen=True)
class Outputs:
    """Where reports go, by the module of `venuecheck.reports` that writes each."""

    paths: dict[str, Path] = field(default_factory=dict)
    strict: bool = False

    def prepare(self) -> None:
        """Make the folders, so that a path that cannot be written is an error before the run."""
        for path in self.paths.values():
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise CheckError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None

    def publish(self, report: Report, baseline: Baseline | None = None) -> int:
        """Write the report's files, show it, and give the exit status."""
        if baseline and baseline.updating:
            update_baseline(baseline, report)
        for module, path in self.paths.items():
            try:
                importlib.import_module(f"venuecheck.reports.{module}").write(report, path)
            except OSError as error:
                report.errors.append(f"Cannot write {path}: {error.strerror}.")
        output = terminal.console()
        terminal.show(report, output)
        for problem in report.errors:
            complain(problem)
        terminal.show_verdict(report, output)
        return report.exit_status


def update_baseline(baseline: Baseline, report: Report) -> None:
    """A run that was cut short, or could not be made, leaves the file as it is."""
    if report.interrupted or not report.stats["scenarios"]:
        report.notices.append(f"The baseline {baseline.path} is not updated, since the run did not finish.")
        return
    found = (
        Entry(finding.key, finding.suite, finding.scenario or (), finding.summary, finding.intermittent)
        for finding in (*report.every_finding, *report.hiding)
    )
    try:
        report.notices.append(baseline.update(found, report.gone))
    except CheckError as error:
        report.errors.append(str(error))


def complain(problem: str) -> None:
    terminal.console(stderr=True).print(f"Error: {terminal.safe(problem)}")


def check(
    jobs: Sequence[Job],
    target: Target,
    settings: Settings,
    outputs: Outputs,
    *,
    seed: int | None,
    workers: int | None = None,
    earlier: Sequence[Outcome] = (),
    baseline: Baseline | None = None,
    limit: float | None = None,
) -> int:
    """`seed` is None if nothing is generated. `earlier` outcomes join the report. `limit` is in seconds."""
    began = time.monotonic()
    terminal.show_target(settings)
    workers = workers or default_workers(jobs)
    jobs = jobs if limit is None else within(jobs, limit, workers)
    references.dictionary(settings)
    for job in jobs[1:]:
        job.check_settings()
    with terminal.progress_bars() as tell:
        outcomes = [*earlier, *run_jobs(jobs, workers, tell)]
    seconds = time.monotonic() - began
    report = report_of(
        outcomes, target, settings, seed=seed, seconds=seconds, strict=outputs.strict, baseline=baseline
    )
    return outputs.publish(report, baseline)


def report_of(
    outcomes: Sequence[Outcome],
    target: Target,
    settings: Settings,
    *,
    seed: int | None,
    seconds: float,
    strict: bool,
    baseline: Baseline | None = None,
) -> Report:
    report = Report.of(
        outcomes,
        venue=Mask(settings).text(settings.venue),
        dictionary=references.dictionary(settings),
        seconds=seconds,
        seed=seed,
        waivers=settings.waivers,
        baseline=baseline,
        strict=strict,
    )
    report.defaulted = settings.defaulted
    for finding in report.every_finding:
        if finding.case:
            finding.replay = shlex.join(["venuecheck", "replay", *flags_of(target), str(finding.case)])
    return report


def flags_of(target: Target) -> list[str]:
    words = []
    for name in (option.name for option in fields(target) if option.name != "corpus"):
        value = getattr(target, name)
        for item in value if isinstance(value, tuple) else [] if value is None else [value]:
            words += [f"--{name.replace('_', '-')}", str(item)]
    return words
