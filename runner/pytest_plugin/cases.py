"""Makes case files into pytest's tests. It is imported only in a run that may concern a case."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import pytest

from venuecheck.corpus.files import SHIPPED
from venuecheck.fix.errors import CheckError
from venuecheck.fix.files import read_text
from venuecheck.pytest_plugin.options import option
from venuecheck.pytest_plugin.results import Results, target_of

_OUR_NAME = re.compile(r"[a-z0-9-]+\.[a-z0-9.-]+-[0-9a-f]{8}\.json")
_OUR_KEYS = re.compile(r'(?=.*"format"\s*:\s*\d)(?=.*"suite"\s*:)(?=.*"property"\s*:)', re.DOTALL)
_CORPUS = pytest.StashKey[Path]()


def is_case(path: Path, config: pytest.Config) -> bool:
    """Any file in the corpus is a case. Elsewhere, a file must look like a case, whole or truncated."""
    if _CORPUS not in config.stash:
        config.stash[_CORPUS] = SHIPPED
        with suppress(CheckError):  # the first test reports it
            config.stash[_CORPUS] = option(config, "corpus") or target_of(config, None).configured().corpus
    if path.is_relative_to(config.stash[_CORPUS].absolute()):
        return True
    try:
        return bool(_OUR_KEYS.match(read_text(path, "case")) or _is_cut_short(path))
    except CheckError:
        return _is_cut_short(path)


def _is_cut_short(path: Path) -> bool:
    """Whether it is named like a saved case, and is too small to be a file of another kind."""
    return bool(_OUR_NAME.fullmatch(path.name)) and path.stat().st_size < 200


class CaseFile(pytest.File):
    def collect(self) -> Iterator[pytest.Item]:
        def replay(venuecheck_results: Results) -> None:
            venuecheck_results.replay(self.path)

        yield _CaseTest.from_parent(self, name="replay", callobj=replay)


class _CaseTest(pytest.Function):
    """A function, so that it gets the fixtures of the user's conftest.py."""

    def reportinfo(self) -> tuple[Any, int, str]:
        return self.path, 0, self.path.name
