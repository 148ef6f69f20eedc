"""`connect`, `play` and their results."""

import json
import socket
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

import pytest

import venuecheck
from venuecheck.properties import custom
from venuecheck.strategies import CustomStep
from venuecheck.strategies import session_steps as session
from venuecheck.strategies.trading import steps as s

SIMULATOR = Path(__file__).resolve().parents[2] / "examples" / "matching" / "simulator.toml"
PART_FILLED = [s.Place(lots=2), s.Place(1, sell=True), s.Cancel()]


@dataclass(frozen=True)
class Ping(CustomStep):
    kind = "test-ping"

    def play(self, sender):
        sender.send("1", [(112, "PING")])


@dataclass(frozen=True)
class Trade(CustomStep):
    kind = "test-trade"

    def play(self, sender):
        sender.play(s.Place(7))
        sender.play(s.Place(8, sell=True))


@dataclass(frozen=True)
class Say(CustomStep):
    kind = "test-say"
    fields: tuple
    type: str = "B"

    def play(self, sender):
        sender.send(self.type, self.fields)


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(custom, "RULES", {})


def broken(result):
    return [violation.property.id for violation in result.violations]


def test_a_closed_port_is_an_error_at_once():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(venuecheck.CheckError, match="Cannot connect"), venuecheck.connect(address):
            pass


def test_check_raises_with_the_steps_and_the_transcript(serve):
    with venuecheck.connect(serve("--fault", "cancel-forgets-fills"), config=SIMULATOR) as venue:
        result = venue.play(PART_FILLED)

    with pytest.raises(AssertionError, match=r"(?s)orders\.cum-qty.*Place\(lots=2\).*! < .*CumQty\(14\)=0"):
        result.check()


def test_one_connection_plays_the_steps_of_several_suites():
    with venuecheck.connect("reference", fault="last-in-first-out,early-logout-counted") as venue:
        queue = venue.play([s.Place(), s.Place(1), s.Place(2, sell=True)])
        logout = venue.play([session.Logout(skip=1)])
        feed = venue.play([s.Subscribe(), s.Place()])

    assert (broken(queue), broken(logout)) == (["matching.time-priority"], ["session.ending-keeps-number"])
    assert feed.violations == [] and feed.exercised["market-data.increments-match-snapshot"]


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ([s.Place(), session.Heartbeat()], "belongs to one suite"),
        ([s.Place], r"Step 1 is no step.*Place\(\)"),
        (s.Place(), "takes a list of steps"),
        ([s.Place(), s.Place(time_in_force="gtc")], "Step 2, place, 'time_in_force'"),
        ([s.Place(lots=2.0)], "write 2, not 2.0"),
        ([Trade()], 'suite="orders"'),
        ([Say((("58", "x"),))], "takes pairs"),
        ([Say(((58, "\u20ac"),))], "no Latin-1"),
        ([s.Queue(count=10**9)], "'count'.* 5000"),
        ([s.Scale(price=4.35)], r"write Decimal\('4.35'\)"),
    ],
)
def test_a_wrong_scenario_is_refused_by_name(steps, words):
    with venuecheck.connect("reference") as venue, pytest.raises(venuecheck.CheckError, match=words):
        venue.play(steps)


def test_a_closed_connection_plays_nothing():
    with venuecheck.connect() as venue:
        pass

    with pytest.raises(venuecheck.CheckError, match="closed"):
        venue.play([])


@pytest.mark.parametrize(
    ("step", "words"),
    [
        (s.Place(type="stop"), "'stop' is not among the features"),
        (s.Scale(price=Decimal(4000)), "goes beyond"),
        (s.Ladder(count=50), "cut to 4 levels"),
        (s.Place(lots=100), "kept to 12 lots"),
        (s.Cancel(order=3), "no order was placed under the label 3"),
    ],
)
def test_what_was_not_played_is_said(serve, tmp_path, step, words):
    config = tmp_path / "narrow.toml"
    config.write_text(
        '[trading]\nfeatures = []\n[[trading.instruments]]\nsymbol = "XYZ"\nprice = 50\nlot = 100\n'
    )
    with venuecheck.connect(serve(), config=config) as venue:
        result = venue.play([step])

    with pytest.warns(venuecheck.VenueWarning, match=words):
        result.check()
    with pytest.raises(venuecheck.CheckError, match=words):
        result.check(strict=True)


@pytest.mark.parametrize("step", [s.Cancel(race="fill-first"), s.Cancel(race="request-first"), s.Bust()])
def test_the_book_is_not_judged_through_a_race_or_a_bust(step):
    with venuecheck.connect("reference") as venue:
        results = [venue.play([s.Place(lots=2), s.Place(1, sell=True), step]) for _ in range(5)]

    assert [(result.violations, len(result.not_judged)) for result in results] == [([], 1)] * 5


def test_a_waived_rule_is_no_violation(tmp_path):
    (tmp_path / "venuecheck.toml").write_text('[[waivers]]\nproperty = "orders.cum-qty"\nreason = "known"\n')
    with venuecheck.connect("reference", fault="cancel-forgets-fills") as venue:
        assert "orders.cum-qty" not in broken(venue.play(PART_FILLED))


def test_a_password_is_hidden():
    with venuecheck.connect("reference:password", fault="password-not-checked") as venue:
        result = venue.play([session.BadLogon(defect="no-password")])

    assert broken(result)[0] == "session.wrong-credentials-refused"
    assert "open-sesame" not in result.explain(result.violations[0]) + repr(result.trace.events)


def test_custom_steps_send_messages_and_play_other_steps():
    with venuecheck.connect("reference") as venue:
        results = venue.play([Ping()]), venue.play([Ping(), Trade()], suite="orders")

    assert [result.violations for result in results] == [[], []]
    assert all("PING" in [one.get(112) for one in result.trace.received("0")] for result in results)
    assert results[1].exercised["matching.trade-price"] == 1


def test_the_order_of_a_custom_step_is_cancelled_after_a_session_scenario(serve):
    terms = (
        (11, "MINE"),
        (21, "1"),
        (55, "TEST"),
        (54, "1"),
        (38, "1"),
        (40, "2"),
        (44, "1"),
        (60, "20260101-00:00:00"),
    )
    with venuecheck.connect(serve()) as venue:
        venue.play([Say(terms, "D")])
        status = venue.play([Say(((11, "MINE"), (55, "TEST"), (54, "1")), "H")])

    assert [report[39] for report in status.trace.received("8")] == ["4"]


@pytest.mark.parametrize("password", ["s3cr\\et'Pass-word-1234", "Kq83mZp1Lw9xTT42" * 9])
def test_a_bare_assert_shows_no_part_of_a_password(tmp_path, password):
    @venuecheck.rule("acme.echo", on="A")
    def echo(message, trace):
        logon = next(trace.sent("A"))
        assert logon.get(554) == message.get(554) or logon.fields[8:] == [] or logon.raw == b""

    (tmp_path / "venuecheck.toml").write_text(f"[[sessions]]\npassword = {json.dumps(password)}\n")
    with venuecheck.connect("reference") as venue:
        (violation,) = venue.play([]).violations

    assert "logon.get(554) = '***" in violation.summary
    assert password[:4] not in violation.summary and password[-6:] not in violation.summary


def test_a_rule_whose_premise_never_holds_is_not_exercised():
    @venuecheck.rule("acme.never", on="8")
    def never(message, trace):
        venuecheck.premise(message.get(39) == "Z")
        raise AssertionError

    with venuecheck.connect("reference") as venue:
        result = venue.play(PART_FILLED)

    assert (result.violations, "acme.never" in result.exercised) == ([], False)


def test_a_bare_assert_reports_its_values_on_the_command_line(venuecheck, tmp_path):
    (tmp_path / "venuecheck.toml").write_text('plugins = ["house"]\n')
    (tmp_path / "house.py").write_text(
        "import venuecheck\n\n"
        '@venuecheck.rule("acme.slow", on="A")\n'
        "def slow(message, trace):\n"
        "    least = 60\n"
        "    assert message.number(108) >= least and message[9999]\n"
    )

    result = venuecheck("run", "--suite=session", "--only=acme.slow", "--examples=1")

    assert "got message.number(108) = 30 and least = 60." in result.out
