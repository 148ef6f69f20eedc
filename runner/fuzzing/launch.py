"""From options to the outcomes of a campaign."""

from __future__ import annotations

import os
import signal
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from venuecheck import catalog
from venuecheck.adapters.settings import Settings
from venuecheck.fuzzing import staffing
from venuecheck.fuzzing.campaign import Campaign
from venuecheck.fuzzing.display import Display
from venuecheck.fuzzing.journal import Journal
from venuecheck.fuzzing.news import Assignment
from venuecheck.fuzzing.seeds import seeds_from
from venuecheck.fuzzing.worker import Worker
from venuecheck.jobs import plan
from venuecheck.properties.suite import Suite
from venuecheck.results import Outcome

_SILENCE_SECONDS = 600  # past the end of the campaign, after which a worker is taken to be frozen


def fuzz(
    settings: Settings,
    suites: Sequence[type[Suite]],
    *,
    seconds: float,
    seed: int,
    gateways: Sequence[str],
    state: Path,
    sources: Sequence[Path],
) -> list[Outcome]:
    jobs, before = plan(settings, suites, seed=seed), Outcome()
    outcomes, names = [before], []
    for job in jobs:
        if reason := staffing.skip_reason(job.suite, settings, gateways):
            rules = catalog.properties_of(job.suite)
            outcomes.append(Outcome(properties=rules, skipped={rule.id: reason for rule in rules}))
        else:
            job.rehearse()
            names.append(job.suite.name)
    if not names:
        return outcomes
    cases = tuple(case for job in jobs for case in job.cases)
    seeds, journal = seeds_from(sources, settings, before), Journal(state)
    for suite, lines in journal.scenarios.items():
        seeds[suite] += lines
    if resumed := sum(len(journal.scenarios.get(name, ())) for name in names):
        before.notices.append(f"The campaign resumed with {resumed:,} scenarios from {state}.")
    whole = Assignment(
        settings=settings,
        suites=tuple(names),
        seed=seed + (resumed << 32),  # or a fixed --seed would bring the same scenarios each night
        seconds=seconds,
        cases=cases,
        seeds={name: seeds[name] for name in names},
    )
    display = Display(seconds)
    campaign = Campaign(settings, cases, journal, display.announce)
    _run(campaign, whole, gateways, display)
    tallies = campaign.tallies().items()
    before.details["fuzz"] = {
        "workers": len(gateways),
        "resumed": resumed,
        "suites": {name: {**one.stats, "kept": one.kept, "reached": one.reached} for name, one in tallies},
    }
    return [*campaign.outcomes(), *outcomes]


def _run(campaign: Campaign, whole: Assignment, gateways: Sequence[str], display: Display) -> None:
    assignments, end = staffing.assignments(whole, gateways), time.monotonic() + whole.seconds
    if list(gateways) == [staffing.LOCAL]:
        worker = Worker(assignments[0], partial(campaign.hear, "main"))
        campaign.join("main", worker.inbox.append)
        with display.following(campaign, lambda: None):
            worker.run()
        return
    from venuecheck.fuzzing.gateways import run_on_gateways  # pytest is slow to import

    def watch() -> None:
        if time.monotonic() > max(end, campaign.last_heard) + _SILENCE_SECONDS:
            os.kill(os.getpid(), signal.SIGINT)

    with display.following(campaign, watch):
        run_on_gateways(campaign, gateways, assignments)
