"""Fuzzes one suite: plays, keeps what reached something new, and makes more from that."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from random import Random

from venuecheck import catalog
from venuecheck.fix.errors import CheckError
from venuecheck.fuzzing.branches import Branches
from venuecheck.fuzzing.mutation import Mutator
from venuecheck.fuzzing.novelty import reach_of
from venuecheck.fuzzing.scenario_pool import ScenarioPool
from venuecheck.fuzzing.state_file import scenario_in
from venuecheck.fuzzing.step_pool import StepPool
from venuecheck.fuzzing.time_slices import TimeSlices
from venuecheck.fuzzing.updates import Assignment, Found, Kept, SuiteStatus, Update
from venuecheck.properties.suite import Suite
from venuecheck.results.outcome import Finding, Outcome
from venuecheck.search.search import Search
from venuecheck.strategies.machine import stream
from venuecheck.strategies.steps import Scenario

_FIRST = 60  # scenarios from the source, before there is enough to mutate
_BATCH = 100  # from one run of Hypothesis, which remembers them all, at up to 50 KB each


class Fuzzer:
    def __init__(self, suite: Suite, assignment: Assignment, tell: Callable[[Update], None]) -> None:
        self.suite = suite
        self.outcome = Outcome(properties=catalog.properties_of(type(suite)), asked=suite.group)
        self._tell = tell
        self._rng = rng = Random(f"{assignment.seed} {suite.name}")
        self._search = Search(suite, self.outcome, self._report, unlimited=True)
        self._step_pool = StepPool(rng)
        self._pool = ScenarioPool(rng, self._step_pool.add_state_changer)
        slow = suite.venue.affordable(suite.examples) < suite.examples  # so long scenarios shrink too slowly
        mutator = Mutator(rng, self._pool, self._step_pool, min(suite.longest, 20) if slow else suite.longest)
        self._cases = [case for case in reversed(assignment.cases) if case.suite == suite.name]
        self._seeds = [*assignment.seeds.get(suite.name, ())]
        rng.shuffle(self._seeds)
        self._seeds += [case.scenario for case in self._cases]
        self._batch: Iterator[Scenario] = iter(())
        self._drawn = 0
        self._replaying = self._prepared = False
        python = suite.venue.capabilities.user_code
        self._branches = Branches() if python else None
        self._origins = origins = TimeSlices[Callable[[], Scenario]]()
        origins.give(self._from_source, 0.05)
        if not suite.waits:  # a scenario that tests timers loses its meaning when it is mutated
            origins.give(self._from_seeds, 1)
            origins.give(mutator.onward, 0.2)
            origins.give(mutator.tour, 0.25)
            origins.give(mutator.walk, 0.25)
            origins.give(mutator.mutant, 0.05)
            if stress := suite.stress():
                origins.give(partial(mutator.stressed, stress), 0.2)

    def take_turn(self, seconds: float, stopped: Callable[[], bool]) -> bool:
        """Fuzz for about this long. Returns False if the venue supports none of the suite's properties."""
        if not self._prepared:
            self._prepared = True
            self._search.prepare()
            if all(rule.id in self.suite.skipped for rule in self.suite.properties):
                return False
        end = time.monotonic() + seconds
        while self._cases and not stopped():
            self._replaying = True
            self._search.replay(self._cases.pop(), shrink=False)
        self._replaying = False
        while not stopped():
            self._step()
            if time.monotonic() > end:
                break
        self._search.check_alive()  # otherwise a crash would be attributed to the next suite
        return True

    def receive(self, update: Kept | Found) -> None:
        if isinstance(update, Kept):
            self._pool.offer(update.scenario, update.reach)
        else:
            self._search.adopt(update.finding)

    def status(self) -> SuiteStatus:
        suite, mask = self.suite, self._search.mask
        mask.learn(*suite.venue.signatures)
        self._search.conclude()
        self.outcome.notices = list(dict.fromkeys(self.outcome.notices))
        outcome = replace(
            self.outcome,
            findings=[],
            skipped={name: mask.text(reason) for name, reason in suite.skipped.items()},
            notices=[*self.outcome.notices, *suite.venue.notices, *map(mask.text, suite.notices)],
            errors=[*map(mask.text, self.outcome.errors)],
            details=suite.details,
        )
        return SuiteStatus(outcome, len(self._pool), self._pool.reached)

    def close(self) -> None:
        self._batch = iter(())

    def _step(self) -> None:
        if self._drawn < _FIRST or not self._step_pool:
            self._play(self._from_source())
            return
        with self._origins.turn() as origin:
            if origin == self._from_seeds and not self._seeds:
                self._origins.drop(origin)
            else:
                self._play(origin())

    def _from_source(self) -> Scenario:
        scenario = next(self._batch, None)
        if scenario is None:
            self._batch = stream(self.suite.source(), seed=self._rng.randrange(1 << 32), examples=_BATCH)
            scenario = next(self._batch, ())
        self._drawn += 1
        self._step_pool.add(scenario)
        return scenario

    def _from_seeds(self) -> Scenario:
        seed = self._seeds.pop()
        try:
            scenario = scenario_in(seed) if isinstance(seed, str) else seed
        except CheckError as error:
            self.outcome.notices.append(f"A scenario in the fuzzing state was passed over: {error}")
            return ()
        self._step_pool.add(scenario)
        return scenario

    def _play(self, scenario: Scenario) -> None:
        branches = self._branches
        with branches.watching() if branches else nullcontext():
            run = self._search.explore(scenario)
        if run is None or any(found.derails or found.timed for found in run.verdict.violations):
            return
        reach = reach_of(run, branches.taken() if branches else ())
        if kept := self._pool.offer(run.scenario, reach):
            self._tell(Kept(self.suite.name, kept, reach))

    def _report(self, finding: Finding) -> None:
        self._tell(Found(finding, self._replaying))
