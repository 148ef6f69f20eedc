"""Works out which rules a search could not judge, and what was in the way.

A rule that was exercised and never broken may still be unjudged, for one of two reasons. It was seen broken,
but only behind another fault, which may or may not be the cause. Or a fault kept the search from most of
one way of testing it: where every gap derails the venue, nobody knows how it treats the orders behind one.
A fault may also keep a premise from ever holding: where every order is refused, none can trade.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping

from venuecheck.properties.rule import Key
from venuecheck.properties.suite import ANY_STEP, Suite
from venuecheck.results.outcome import Cause
from venuecheck.strategies.steps import Scenario

Trial = tuple[str, str]  # a property id, and a way of testing it

_LEAST_SHARE = 0.25  # of the trials that were generated, which must have been judged
_ENOUGH = 30  # judged trials, whatever their share
_FEWEST_LOST_TO_A_LIMIT = 10  # a few scenarios always reach cases that the standard leaves open


class Unjudged:
    def __init__(self, suite: Suite) -> None:
        self._suite = suite
        self._generated: Counter[Trial] = Counter()
        self._judged: Counter[Trial] = Counter()
        self._lost_to: defaultdict[Trial, Counter[Cause]] = defaultdict(Counter)
        self._seen_with: defaultdict[Trial, Counter[Key]] = defaultdict(Counter)
        self._behind: defaultdict[Key, set[Cause]] = defaultdict(set)

    def count(
        self, generated: Scenario, judged: Iterable[Scenario], causes: set[Cause], seen: set[Key]
    ) -> None:
        """`judged` are the parts that were, `causes` what kept the rest back, and `seen` all violations."""
        wanted = self._trials(generated)
        got = Counter[Trial]() if causes else wanted
        for part in judged if causes else ():
            got |= self._trials(part) & wanted
        self._generated.update(wanted)
        self._judged.update(got)
        for trial, times in wanted.items() if seen else ():
            self._seen_with[trial].update(dict.fromkeys(seen, times))
        for trial in wanted - got if causes else ():
            self._lost_to[trial].update(causes)

    def put_behind(self, key: Key, cause: Cause) -> None:
        """Note a violation that was seen, and has not been made a finding."""
        if key != cause:
            self._behind[key].add(cause)

    def consequences(self, found: Container[Key]) -> dict[str, set[Cause]]:
        """The rules that were seen broken, in a way that is no finding, with what they came behind."""
        causes: defaultdict[str, set[Cause]] = defaultdict(set)
        for key in self._behind:
            if key not in found:
                causes[key[0]] |= self.roots(key, found)
        return {rule: roots for rule, roots in causes.items() if roots}

    def untried(self, found: Container[Key], exercised: Mapping[str, int]) -> dict[str, set[Cause]]:
        """The rules with a way of testing them that was mostly lost, with the chief causes."""
        hidden: defaultdict[str, set[Cause]] = defaultdict(set)
        for trial, losses in self._lost_to.items():
            generated, judged = self._generated[trial], self._judged[trial]
            causes = Counter[Cause]()
            for cause, count in losses.items():
                if not isinstance(cause, str):
                    causes.update(dict.fromkeys(self.roots(cause, found), count))
                elif count >= _FEWEST_LOST_TO_A_LIMIT:
                    causes[cause] = count
            if causes and (judged < min(_LEAST_SHARE * generated, _ENOUGH) or not exercised[trial[0]]):
                hidden[trial[0]] |= {
                    one for one, count in causes.items() if 2 * count >= max(causes.values())
                }
        for rule, cause in self._never_exercised(found, exercised):
            hidden[rule].add(cause)
        return hidden

    def _never_exercised(
        self, found: Container[Key], exercised: Mapping[str, int]
    ) -> Iterator[tuple[str, Key]]:
        """The rules whose premise never held, each with a finding that showed in most of its trials."""
        own = [rule.id for rule in self._suite.own_properties() if rule.id not in self._suite.skipped]
        # A few rules go unexercised by chance, where no step was made for them.
        most_idle = 2 * sum(not exercised[rule] for rule in own) > len(own)
        for (rule, way), faults in self._seen_with.items():
            if not exercised[rule] and (most_idle or way != ANY_STEP):
                often = (key for key, times in faults.items() if 2 * times >= self._generated[rule, way])
                yield from ((rule, key) for key in often if key in found)

    def _trials(self, scenario: Scenario) -> Counter[Trial]:
        played = tuple(filter(self._suite.applies, scenario))
        return Counter((rule.id, way) for rule, way in self._suite.trials(played))

    def roots(self, key: Cause, found: Container[Key]) -> set[Cause]:
        """The findings and limits that a violation leads back to."""
        roots: set[Cause] = set()
        seen: set[Cause] = set()
        waiting: list[Cause] = [key]
        while waiting:
            seen.add(cause := waiting.pop())
            if isinstance(cause, str) or cause in found:
                roots.add(cause)
            else:
                waiting += self._behind.get(cause, set()) - seen
        return roots
