"""The plugin's options. They give way to a project's own, so that installing venuecheck breaks no project."""

from __future__ import annotations

from argparse import ArgumentError
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from typing import Any

import pytest

# Each has the flag --venue-NAME.
_OPTIONS: dict[str, dict[str, Any]] = {
    "address": {"help": "reference, tcp://HOST:PORT, tls://HOST:PORT or listen://HOST:PORT"},
    "config": {"type": Path, "help": "the config; default: ./venuecheck.toml"},
    "suite": {"help": "suites to run, with commas; default: all"},
    "seed": {"type": int, "help": "default: a random one"},
    "examples": {"type": int, "help": "scenarios for each suite"},
    "corpus": {"type": Path, "help": "where cases are kept"},
    "dictionary": {"type": Path, "action": "append", "help": "QuickFIX XML or FIX Orchestra"},
    "spec": {"type": Path, "help": "the venue's rules, in IPL"},
    "fault": {"action": "append", "help": "a named fault of the reference; may be repeated"},
    "strict": {"action": "store_true", "help": "fail on SHOULD rules too"},
    "begin-string": {"help": "the version of FIX"},
    "sender-comp-id": {"help": "the tester's CompID"},
    "target-comp-id": {"help": "the venue's CompID"},
    "baseline": {"type": Path, "help": "accept the faults in this file, and the rules that they hide"},
    "update-baseline": {"action": "store_true", "help": "write this run's findings to the baseline"},
}
_SHORT = ("begin-string", "sender-comp-id", "target-comp-id", "baseline", "update-baseline")
FLAGS = {f"--venue-{name}": name for name in _OPTIONS} | {f"--{name}": name for name in _SHORT}
FLAGS["--venue"] = "address"

_UNDEFINED = object()


def option(config: pytest.Config, name: str) -> Any:
    return getattr(config.option, _dest(name), None)


def set_option(config: pytest.Config, name: str, value: object) -> None:
    setattr(config.option, _dest(name), value)


def values_in(args: list[str]) -> Iterator[str]:
    """The words that follow our flags, which pytest takes for paths of tests until it knows the flags."""
    for flag, word in pairwise(args):
        if flag in FLAGS and _OPTIONS[FLAGS[flag]].get("action") != "store_true":
            yield word


def add_options(config: pytest.Config, parser: pytest.Parser, flags: Collection[str]) -> None:
    """Define those of the flags that neither the project nor another plugin has defined."""
    for flag, name in FLAGS.items():
        if flag in flags and config.getoption(flag, _UNDEFINED) is _UNDEFINED:
            with suppress(ValueError, ArgumentError):
                parser.getgroup("venuecheck").addoption(flag, dest=_dest(name), **_OPTIONS[name])


def add_attributes(config: pytest.Config) -> None:
    """Make `config.option.venue` and the like readable by fixtures, where a project has none so named."""
    for flag, name in FLAGS.items():
        if not hasattr(config.option, attribute := flag[2:].replace("-", "_")):
            setattr(config.option, attribute, option(config, name))


def _dest(name: str) -> str:
    return f"venuecheck_{name.replace('-', '_')}"
