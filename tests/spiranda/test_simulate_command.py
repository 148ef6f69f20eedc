import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest
from click.testing import CliRunner

from venuecheck import CheckError
from venuecheck.commands.simulate import command
from venuecheck.reports.plot import Band, Group, Panel, Series, write_plot

TICKS = "proc tick with n = ! print(n); delay@1; instantiate tick with (n + 1)\n"
TICKS += "proc main = instantiate tick with 0\n"


@pytest.fixture
def simulate(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def simulate(text, *options):
        Path("it.spi").write_bytes(text if isinstance(text, bytes) else text.encode())
        return CliRunner().invoke(command, ["it.spi", *options], catch_exceptions=False)

    return simulate


def legend(page):
    return re.findall(r"</i>(.*?)</span>", page)


def test_a_deadlock_is_an_outcome(venuecheck, examples):
    result = venuecheck("simulate", examples / "deadlock.spi", "--seed", 3)
    assert (result.status, result.out) == (0, "")
    assert "Deadlock at time 1, after 4 reductions. Seed 3." in result.err
    assert "deadlock.spi:4:24: desk waits to receive on futures" in result.err


def test_a_type_error_ends_in_status_2(venuecheck, examples):
    result = venuecheck("simulate", examples / "ill-typed.spi")
    assert result.status == 2
    assert "ill-typed.spi:3:46: " in result.err


def test_a_reader_that_has_had_enough_ends_the_run_quietly(tmp_path):
    (tmp_path / "it.spi").write_text(TICKS)
    words = [sys.executable, "-m", "venuecheck", "simulate", tmp_path / "it.spi"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"0 0\n"
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_until_includes_its_own_time(simulate):
    result = simulate(TICKS, "--until", "2")
    assert result.stdout == "0 0\n1 1\n2 2\n"
    assert result.stderr.startswith("Stopped by --until at time 2,")


def test_a_program_that_ends_sooner_reports_its_own_end(simulate):
    assert simulate("proc main = delay@1/3; 0", "--until", "9").stderr.startswith("Finished at time 1/3,")


def test_translated_functions_take_reductions(simulate):
    text = "fun same x = x proc main = ! print(same 1)"
    assert "after 1 reduction." in simulate(text).stderr
    assert "after 3 reductions." in simulate(text, "--translate").stderr


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_file_saved_on_windows_loads_as_a_clean_one(simulate, encoding):
    text = '-- a remark\r\nproc main =\r\n\t! print("é")\r\n'
    assert simulate(text.encode(encoding)).stdout == "0 é\n"
    with pytest.raises(CheckError, match=r"it\.spi:3:4: "):
        simulate(text.replace("print", "nothing").encode(encoding))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("", [], "there is no proc 'main'"),
        ("proc main with x = 0", [], "must have the type Process"),
        ("proc main = delay@4; ! print(1 / 0)", ["--seed", "5"], "at time 4. Seed 5."),
        ("proc main = instantiate main", ["--max-steps", "50"], "(?s)limit of 50 steps.*raise --max-steps"),
        ("proc main = (new price) 0", ["--html", "a.html", "--plot", "prize"], "Did you mean 'price'"),
        ("proc main = 0", ["--html", "it.spi"], "would overwrite the program"),
        ("proc main = 0", ["--html", "it.spi/a.html"], "Cannot write"),
    ],
)
def test_what_cannot_run_says_why(simulate, text, options, words):
    with pytest.raises(CheckError, match=words):
        simulate(text, *options)


@pytest.mark.parametrize("options", [["--until", "-1"], ["--until", "1/0"], ["--plot", "print"]])
def test_a_bad_option_is_a_usage_error(simulate, options):
    result = simulate("proc main = 0", *options)
    assert result.exit_code == 2
    assert options[0] in result.stderr


def test_text_from_a_program_stays_text(simulate):
    result = simulate('proc main = ! print("<script>\x1b[2J\u202e\\n9 9", 1)', "--html", "a.html")
    assert result.stdout == '0 ("<script>\\x1b[2J\\u202e\\n9 9", 1)\n'
    assert legend(Path("a.html").read_text()) == [r"&lt;script&gt;\x1b[2J\u202e\n9 9"]
    assert simulate(r'proc main = ! print("one\n2 two")').stdout == "0 one\\n2 two\n"


def test_the_chosen_channels_are_plotted(simulate):
    text = """
        proc desk with n = (new stock) (! stock(n) | ? stock(_))
        proc main = (new quote other) (
            ! quote("ES", 99, 101) | ? quote(_) | instantiate desk with 1 | instantiate desk with 2)"""
    result = simulate(text, "--html", "a.html", "--plot", "quote,stock", "--plot", "other")
    page = Path("a.html").read_text()
    assert re.findall("<b>(.*?)</b>", page) == ["quote", "stock", "other"]
    assert sorted(legend(page)) == ["ES item 2", "ES item 3", "stock #1", "stock #2"]
    assert "no number passed over 'other'" in result.stderr
    assert not re.search("<script|https?:|src=", page)


def test_the_plot_is_written_after_an_error_too(simulate):
    with pytest.raises(CheckError):
        simulate("proc main = ! print(1); delay@1; ! print(1 / 0)", "--html", "a.html")
    assert Path("a.html").read_text().count("<circle") == 1


def drawn(tmp_path, *groups):
    write_plot(tmp_path / "a.html", "title", groups)
    page = (tmp_path / "a.html").read_text()
    return page, re.findall(r'</title><path d="(.*?)"', page)


def test_a_series_is_drawn_as_steps_to_scale(tmp_path):
    panel = Panel("p", [Series("s", [(0, 0), (5, 10)])], [Band(0, 5, "pause")])
    page, paths = drawn(tmp_path, Group("g", [panel], end=10))
    assert paths == ["M62 164H572V10H1082"]
    assert 'x="62.0" y="10" width="510.0"' in page
    assert legend(page) == ["s", "pause"]


def test_panels_side_by_side_share_their_scale(tmp_path):
    groups = [Group("", [Panel("p", [Series("s", [(0, 0), (1, top)])])]) for top in (5, 10)]
    assert [re.search(r"V([\d.]+)", path)[1] for path in drawn(tmp_path, *groups)[1]] == ["87", "10"]


def test_a_long_series_is_thinned_and_keeps_its_spike(tmp_path):
    points = [(time, 100 if time == 7777 else time % 2) for time in range(20_000)]
    _, [path] = drawn(tmp_path, Group("", [Panel("p", [Series("s", points)])]))
    assert path.count("V") < 3100
    assert path.count("V10H") == 1


@pytest.mark.parametrize("value", [0, 7, -(10**400), Fraction(1, 10**400), Fraction(1, 10**12), 10**20])
def test_numbers_of_any_size_can_be_drawn(tmp_path, value):
    series = Series("s", [(0, value), (abs(value), value), (abs(value), -value)])
    _, [path] = drawn(tmp_path, Group("", [Panel("p", [series])]))
    assert re.fullmatch(r"M[\d. HV]+", path)
