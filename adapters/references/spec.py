"""The simulator of an IPL specification: `--spec FILE.ipl` with no other venue."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path

from venuecheck.adapters.settings import Settings
from venuecheck.adapters.spec import SIMULATOR, spec_of, wire_spec_of
from venuecheck.fix.dictionary import Dictionary
from venuecheck.models.application import Application
from venuecheck.models.faults import with_fault
from venuecheck.models.ipl import faults as faults
from venuecheck.models.ipl.dictionary import dictionary_of
from venuecheck.models.ipl.simulator import Simulator


def configure(settings: Settings) -> Settings:
    settings = replace(settings, spec=settings.spec or Path(__file__).with_name("sample.ipl"))
    return replace(settings, begin_string=spec_of(settings).version.name)


def dictionary(settings: Settings, base: Dictionary) -> Dictionary:
    return dictionary_of(spec_of(settings), base, simulated=settings.venue == SIMULATOR)


def application(settings: Settings) -> Application:
    prefix = f"{os.urandom(3).hex().upper()}-"
    return with_fault(Simulator, settings.fault)(wire_spec_of(settings), prefix)
