"""Runs `python -m venuecheck` without the second that its start takes: it starts once, and forks for each.

A line of JSON on standard input asks for a command, and a line on standard output gives its exit status.
"""

import gc
import json
import os
import runpy
import sys
from contextlib import suppress
from pathlib import Path

from scenario_cache import share_scenarios_in

from venuecheck import catalog
from venuecheck.commands import options  # noqa: F401
from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.errors import CheckError
from venuecheck.fix.versions import FIX44, VERSIONS
from venuecheck.models import spiranda
from venuecheck.models.ipl.declarations import read_spec


def fill_caches(words):
    """Build the dictionaries and parsers that the command may need here, where later commands find them."""
    text = " ".join(words)
    for name, version in VERSIONS.items():
        if version is FIX44 or name in text.replace("=", " ").split():
            standard_dictionary(version)
    with suppress(CheckError):
        if "spec" in text:
            read_spec("")
        elif words[0] == "simulate":
            spiranda.load("")
    gc.freeze()


def next_command():
    """Returns only in a child."""
    for line in sys.stdin:
        request = json.loads(line)
        fill_caches(request[0])
        if (child := os.fork()) == 0:
            return request
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    sys.exit()


if __name__ == "__main__":
    gc.disable()
    catalog.suites()
    share_scenarios_in(Path(sys.argv[1]))
    words, folder, *streams = next_command()
    gc.enable()
    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC if number else os.O_RDONLY), number)
    os.chdir(folder)
    sys.path[0], sys.argv[1:] = folder, words
    runpy.run_module("venuecheck", run_name="__main__", alter_sys=True)
