"""Runs `python -m venuecheck` without the second that its imports take: it imports once, and forks for each.

A line of JSON on standard input asks for a command, and a line on standard output gives its exit status.
"""

import gc
import json
import os
import runpy
import sys

from venuecheck import catalog
from venuecheck.commands import options  # noqa: F401


def next_command():
    """Returns only in a child."""
    for line in sys.stdin:
        if (child := os.fork()) == 0:
            return json.loads(line)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    sys.exit()


if __name__ == "__main__":
    catalog.suites()
    gc.freeze()
    words, folder, *streams = next_command()
    for number, path in enumerate(streams):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC if number else os.O_RDONLY), number)
    os.chdir(folder)
    sys.path[0], sys.argv[1:] = folder, words
    runpy.run_module("venuecheck", run_name="__main__", alter_sys=True)
