"""What may be done with a venue, as its gateway says."""

from __future__ import annotations

import importlib
import pkgutil
from dataclasses import dataclass
from functools import cache
from typing import Any

from venuecheck.adapters.settings import Settings


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What may be done with a venue. Suites ask this, and never what kind of venue it is."""

    fix: bool = False  # it has FIX sessions
    # We start it and it ends with us, so any step is safe, and each scenario and worker can have its own.
    disposable: bool = True
    declared: bool = False  # it has just the features that its settings give, so none is tried first
    prompt: bool = False  # it has sent all that a message causes before it answers the next one
    inner_state: bool = False  # its session engine can be driven and inspected directly
    user_code: bool = False  # it is the user's Python, which we import and call in a child process


def capabilities(settings: Settings) -> Capabilities:
    found: Capabilities = gateway_class(settings).capabilities(settings)
    return found


def gateway_class(settings: Settings) -> Any:
    return _class_for(settings.scheme)


@cache
def _class_for(scheme: str) -> Any:
    # It is found by name, since the gateways import the modules that ask for capabilities.
    gateways = importlib.import_module("venuecheck.adapters.gateways")
    known = {module.name for module in pkgutil.iter_modules(gateways.__path__)}
    return importlib.import_module(f"{gateways.__name__}.{scheme if scheme in known else 'fix'}").GATEWAY
