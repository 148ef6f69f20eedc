"""From options to the outcomes of a campaign."""

from __future__ import annotations

import zlib
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from venuecheck import catalog
from venuecheck.adapters.settings import Settings
from venuecheck.execution.jobs import plan
from venuecheck.fuzzing import allocation
from venuecheck.fuzzing.campaign import Campaign
from venuecheck.fuzzing.display import Display
from venuecheck.fuzzing.distribution import distribute
from venuecheck.fuzzing.seeds import seeds_from
from venuecheck.fuzzing.state_file import StateFile, venue_key
from venuecheck.fuzzing.updates import Assignment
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
    worker_specs: Sequence[str],
    state: Path,
    sources: Sequence[Path],
    baseline: Baseline | None = None,
) -> list[Outcome]:
    jobs = plan(settings, suites, seed=seed, baseline=baseline)
    before = Outcome(damaged=jobs[0].damaged)
    outcomes, names = [before], []
    for job in jobs:
        if reason := allocation.skip_reason(job.suite, settings, worker_specs):
            rules = catalog.properties_of(job.suite)
            skipped = {rule.id: reason for rule in rules}
            outcomes.append(Outcome(properties=rules, skipped=skipped, asked=job.suite.group))
        else:
            job.check_settings()
            names.append(job.suite.name)
    if not names:
        return outcomes
    cases = tuple(case for job in jobs for case in job.cases)
    seeds, state_file = seeds_from(sources, settings, before), StateFile(state, venue_key(settings))
    for suite, lines in state_file.scenarios.items():
        seeds[suite] += lines
    if resumed := sum(len(state_file.scenarios.get(name, ())) for name in names):
        before.notices.append(f"The campaign resumed with {counted(resumed, 'scenario')} from {state}.")
    past = zlib.crc32("".join(line for lines in state_file.scenarios.values() for line in lines).encode())
    whole = Assignment(
        settings=settings,
        suites=tuple(names),
        seed=seed + (past << 32),  # so that a resumed campaign with the same --seed tries new scenarios
        seconds=seconds,
        cases=cases,
        seeds={name: seeds[name] for name in names},
    )
    assignments, display = allocation.assignments(whole, worker_specs), Display(seconds)
    display.say(f"fuzzing {', '.join(names)} with {counted(len(worker_specs), 'worker')}, seed {seed}")
    with closing(Campaign(settings, cases, state_file, display)) as campaign:
        try:
            for line in (*before.damaged, *state_file.notices):
                campaign.remark(line)
            with display.following(campaign):
                distribute(campaign, worker_specs, assignments)
        except KeyboardInterrupt:
            campaign.outcome.interrupted = True
    totals = campaign.totals().items()
    if not totals and any(outcome.interrupted for outcome in campaign.outcomes()):
        display.say("interrupted before the first scenario")
    before.details["fuzz"] = {
        "workers": len(worker_specs),
        "resumed": resumed,
        "suites": {name: {**one.stats, "kept": one.kept, "reached": one.reached} for name, one in totals},
    }
    return [*campaign.outcomes(), *outcomes]
