"""Starts the third-party engines of examples/engines/ on loopback."""

from contextlib import ExitStack

import pytest
from launcher.running import running


@pytest.fixture
def launch(tmp_path_factory):
    """`launch(name, **options)` returns an engine that is ready, and stops it after the test."""
    with ExitStack() as cleanup:
        yield lambda name, **options: cleanup.enter_context(
            running(name, tmp_path_factory.mktemp(name), **options)
        )
