"""`run` on several processes. A plugin keeps the main process from taking every job."""

from importlib.metadata import version

from venuecheck.execution import workers
from venuecheck.execution.workers import LOCAL, Lifecycle, start_workers

RUN = ("run", "--suite=messages,orders", "--seed=1", "--examples=20")
PLUGIN = """
import os, pathlib, sys, time, venuecheck
from venuecheck.corpus.files import scenario_to_json
from venuecheck.search.search import Search

def explore(search, scenario, original=Search.explore):
    with open(f"{{search.suite.name}}.played", "a") as file:
        print(scenario_to_json(scenario), file=file)
    return original(search, scenario)

Search.explore = explore

@venuecheck.rule("acme.mark", on="5")
def mark(message, trace):
    if sys.argv[0] == "-c":
        pathlib.Path("mark").touch()
        {in_a_worker}
    while "--workers=2" in sys.argv and not pathlib.Path("mark").exists():
        time.sleep(0.02)
"""


def plug_in(folder, in_a_worker):
    (folder / "mine.py").write_text(PLUGIN.format(in_a_worker=in_a_worker))
    (folder / "venuecheck.toml").write_text('plugins = ["mine"]')


def test_a_worker_plays_what_the_main_process_would_and_prints_for_a_plugin(venuecheck, tmp_path):
    plug_in(tmp_path, "print('said in a worker')")
    (tmp_path / "queue.py").write_text("raise SystemExit('a file of the user hid a standard module')")

    shared, alone = venuecheck(*RUN, "--workers=2"), venuecheck(*RUN, "--workers=1")

    played = (tmp_path / "orders.played").read_text().splitlines()
    assert (shared.status, alone.status, len(played)) == (0, 0, 40)
    assert played[:20] == played[20:]
    assert "said in a worker" in shared.err and "orders: 20 scenarios, no finding" in shared.err


def test_a_worker_that_dies_is_an_error(venuecheck, tmp_path):
    plug_in(tmp_path, "os._exit(1)")

    result = venuecheck(*RUN, "--workers=2")

    assert (result.status, result.report["errors"]) == (2, ["The worker of the orders suite died."])
    assert result.status_of("orders.cum-qty") == "not-judged"


def test_a_worker_that_cannot_start_is_an_error(venuecheck, venue_here, tmp_path):
    (tmp_path / "mine.py").write_text("import sys\nsys.executable = 'no-such-python'")
    (tmp_path / "venuecheck.toml").write_text('plugins = ["mine"]')

    result = venuecheck(*RUN, "--workers=2", "--venue", venue_here()[1])

    assert result.status == 2
    assert "No worker could be started" in result.err and "no-such-python" in result.err


def test_a_worker_of_another_version_is_refused(monkeypatch):
    monkeypatch.setattr(workers, "version", lambda name: "99")
    received = []

    (worker,) = start_workers([LOCAL], print, lambda worker, message: received.append(message))

    assert worker.ended.wait(60) and received == [Lifecycle.ENDED]
    assert f"it has venuecheck {version('venuecheck')}, and needs 99" in worker.cause
