"""The steps of a scenario, and the Hypothesis strategies and state machines that choose them."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from venuecheck.strategies.public import *  # noqa: F403
else:

    def __getattr__(name):
        # Most of venuecheck needs only the steps, and Hypothesis is slow to import.
        if name[:1].isupper() or name.endswith(("_scenarios", "_of")) or name == "__all__":
            return getattr(import_module("venuecheck.strategies.public"), name)
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
