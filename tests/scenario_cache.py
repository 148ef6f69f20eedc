"""Lets the tests of one pytest run share the scenarios that a state machine writes for a seed.

Hundreds of tests play the same scenarios on different venues, and writing them costs as much as playing them.
Only a source that is a class is shared, since it has no arguments that could depend on the venue.
"""

import os
import pickle
from contextlib import suppress
from itertools import islice

from venuecheck.execution import jobs
from venuecheck.strategies.machine import stream


def share_scenarios_in(folder):
    def shared(source, *, seed, examples):
        if not isinstance(source, type):
            yield from stream(source, seed=seed, examples=examples)
            return
        path, known = folder / f"{source.__name__}-{seed}-{examples}", []
        with suppress(FileNotFoundError):
            known = pickle.loads(path.read_bytes())
        yield from known
        if len(known) == examples:
            return
        # The tests so far have stopped earlier, so the file has only the start.
        try:
            for scenario in islice(stream(source, seed=seed, examples=examples), len(known), None):
                known.append(scenario)
                yield scenario
        finally:
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(pickle.dumps(known))
            draft.replace(path)

    jobs.stream = shared
