"""What cannot be fuzzed is refused before the night begins."""

import pytest

from venuecheck.commands.fuzz import command

AWAY = ("--venue=tcp://127.0.0.1:1", "--suite=messages")  # refused before any connection is made


@pytest.mark.parametrize(
    ("words", "problem"),
    [
        *(([f"--time={text}"], "such as 90s") for text in ("0", "-1h", "1h30", "366d", "nan", "")),
        (["--workers=0"], "--workers"),
        (["--tx=lab7"], "such as ssh=HOST"),
        (["--tx=2*socket=127.0.0.1:1"], "serves one worker at a time"),
        (["--suite=sesion"], "Did you mean 'session'?"),
        (["--from=missing.log"], "missing.log"),
        (["--from=notes.txt"], "notes.txt holds no FIX session"),
        (["--state=."], "is a directory"),
        (["--state=notes.txt/state"], "Cannot write the fuzzing state notes.txt/state"),
        (["--suite=ranking"], "The ranking suite checked nothing"),
        ([*AWAY, "--workers=2"], "2 workers need a session each, and the config has 1"),
        ([*AWAY, "--workers=2", "--config=run.toml"], "takes one worker"),
    ],
    ids=str,
)
def test_a_bad_option_is_exit_2_with_the_cause(venuecheck, tmp_path, words, problem):
    (tmp_path / "notes.txt").write_text("Buy milk.\n")
    (tmp_path / "run.toml").write_text('[process]\nstart = "true"')

    result = venuecheck("fuzz", *words)

    assert result.status == 2 and problem in result.err


@pytest.mark.parametrize(("text", "seconds"), [("90", 90), ("0.5s", 0.5), ("1h30m", 5400), ("2d", 172_800)])
def test_times_have_units(text, seconds):
    assert command.make_context("fuzz", ["--time", text]).params["seconds"] == seconds


def test_gateways_are_written_as_for_xdist():
    ssh = "ssh=-i keys/lab lab7//python=venv/bin/python"

    given = command.make_context("fuzz", [f"--tx=2*{ssh}", "--tx=socket=lab8:8888"]).params["tx"]

    assert given == [ssh, ssh, "socket=lab8:8888"]
