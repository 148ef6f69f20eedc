"""From options to the outcomes of a campaign."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from venuecheck import catalog
from venuecheck.adapters.settings import Settings
from venuecheck.execution.jobs import plan
from venuecheck.fuzzing import allocation as staffing
from venuecheck.fuzzing.campaign import Campaign
from venuecheck.fuzzing.display import Display
from venuecheck.fuzzing.seeds import seeds_from
from venuecheck.fuzzing.state_file import Journal, venue_key
from venuecheck.fuzzing.updates import Assignment
from venuecheck.fuzzing.worker import Worker
from venuecheck.properties.suite import Suite
from venuecheck.reports.terminal import counted
from venuecheck.results.baseline import Baseline
from venuecheck.results.outcome import Outcome


def fuzz(
    settings: Settings,
    suites: Sequence[type[Suite]],
    *,
    seconds: float,
    seed: int,
    gateways: Sequence[str],
    state: Path,
    sources: Sequence[Path],
    baseline: Baseline | None = None,
) -> list[Outcome]:
    jobs = plan(settings, suites, seed=seed, baseline=baseline)
    before = Outcome(damaged=jobs[0].damaged)
    outcomes, names = [before], []
    for job in jobs:
        if reason := staffing.skip_reason(job.suite, settings, gateways):
            rules = catalog.properties_of(job.suite)
            skipped = {rule.id: reason for rule in rules}
            outcomes.append(Outcome(properties=rules, skipped=skipped, asked=job.suite.group))
        else:
            job.rehearse()
            names.append(job.suite.name)
    if not names:
        return outcomes
    cases = tuple(case for job in jobs for case in job.cases)
    seeds, journal = seeds_from(sources, settings, before), Journal(state, venue_key(settings))
    for suite, lines in journal.scenarios.items():
        seeds[suite] += lines
    if resumed := sum(len(journal.scenarios.get(name, ())) for name in names):
        before.notices.append(f"The campaign resumed with {counted(resumed, 'scenario')} from {state}.")
    past = zlib.crc32("".join(line for lines in journal.scenarios.values() for line in lines).encode())
    whole = Assignment(
        settings=settings,
        suites=tuple(names),
        seed=seed + (past << 32),  # or a fixed --seed would bring the same scenarios each night
        seconds=seconds,
        cases=cases,
        seeds={name: seeds[name] for name in names},
    )
    assignments, display = staffing.assignments(whole, gateways), Display(seconds)
    display.say(f"fuzzing {', '.join(names)} with {counted(len(gateways), 'worker')}, seed {seed}")
    with closing(Campaign(settings, cases, journal, display)) as campaign:
        try:
            for line in (*before.damaged, *journal.notices):
                campaign.remark(line)
            with display.following(campaign):
                _run(campaign, gateways, assignments)
        except KeyboardInterrupt:
            campaign.outcome.interrupted = True
    tallies = campaign.tallies().items()
    if not tallies and any(outcome.interrupted for outcome in campaign.outcomes()):
        display.say("interrupted before the first scenario")
    before.details["fuzz"] = {
        "workers": len(gateways),
        "resumed": resumed,
        "suites": {name: {**one.stats, "kept": one.kept, "reached": one.reached} for name, one in tallies},
    }
    return [*campaign.outcomes(), *outcomes]


def _run(campaign: Campaign, gateways: Sequence[str], assignments: Sequence[Assignment]) -> None:
    if list(gateways) == [staffing.LOCAL]:
        worker = Worker(assignments[0], partial(campaign.hear, "main"))
        campaign.join("main", worker.inbox.append)
        worker.run()
    else:
        from venuecheck.fuzzing.gateways import run_on_gateways  # pytest is slow to import

        run_on_gateways(campaign, gateways, assignments)
