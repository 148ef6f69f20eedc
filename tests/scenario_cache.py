"""Lets the tests of one pytest run share the batches of scenarios that a state machine writes.

Hundreds of tests play the same scenarios on different venues, and writing them costs as much as playing them.
"""

import hashlib
import os
import pickle
from contextlib import suppress
from functools import partial

from venuecheck.strategies import machine
from venuecheck.strategies.trading.machines import TradingMachine

batch_of = machine.batch_of


def is_ours(source):
    """Whether it is one of our machines, and its repr says all that its scenarios depend on."""
    if isinstance(source, partial):
        return issubclass(source.func, TradingMachine) and is_ours(source.func)
    return isinstance(source, type) and source.__module__.startswith("venuecheck.")


def share_scenarios_in(folder):
    def shared(source, seed):
        if not is_ours(source):
            return batch_of(source, seed)
        path = folder / hashlib.sha256(f"{source!r} {seed}".encode()).hexdigest()
        with suppress(FileNotFoundError):
            return pickle.loads(path.read_bytes())
        batch = batch_of(source, seed)
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps(batch))
        draft.replace(path)
        return batch

    machine.batch_of = shared
