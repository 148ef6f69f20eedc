"""However a run ends, each order on the venue's book is cancelled or named."""

import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from dataclasses import replace

import pytest

from venuecheck.adapters.processes.signals import deferring_signals, handling
from venuecheck.adapters.safety.open_orders import OpenOrders
from venuecheck.adapters.settings import Limits, SampleOrder, Settings
from venuecheck.adapters.venue import Venue
from venuecheck.corpus.files import Case
from venuecheck.execution.jobs import Job
from venuecheck.fix.message import build, fields_of
from venuecheck.fix.trace import Connected, Received, Sent
from venuecheck.models.application import UnsupportedType
from venuecheck.models.lit.exchange import Exchange
from venuecheck.properties.messages.suite import MessageSuite
from venuecheck.properties.session.suite import SessionSuite
from venuecheck.properties.trading.suite import OrdersSuite
from venuecheck.strategies import session_steps
from venuecheck.strategies.message_steps import Send
from venuecheck.strategies.trading import steps as s


class Late(Exchange):
    """Every report leaves 50 ms late, while the session layer answers at once."""

    held = ()

    def receive(self, session, message, now):
        self.held = [*self.held, (now + 0.05, super().receive(session, message, now))]
        return []

    def tick(self, now):
        due = [answer for when, answers in self.held if when <= now for answer in answers]
        self.held = [each for each in self.held if each[0] > now]
        return due


class NoCancels(Exchange):
    def cancel(self, session, message):
        raise UnsupportedType


def open_ids(served):
    return {ticket.client_id for tickets in served.exchange.open.values() for ticket in list(tickets)}


def replay(suite, settings, *steps):
    return Job(
        suite=suite, settings=settings, examples=0, cases=(Case(suite.name, "", steps),), saves=False
    ).run()


@pytest.mark.parametrize("then", [s.AskStatus(), s.Replace(lots=1), s.Repeat(poss_resend=True)])
def test_the_late_refusal_of_a_duplicate_does_not_end_the_original(lit_venue, then):
    served = lit_venue(Late)
    with Venue(served.described(exclusive=False), sessions=2) as venue:
        OrdersSuite(venue).play((s.Place(), s.Repeat(), then), 5)
        assert served.exchange.tickets and (served.open_orders(), venue.orders.ids()) == ([], [])


def test_an_order_whose_replace_was_never_confirmed_is_cancelled_under_its_new_id(lit_venue):
    class Mute(Exchange):
        def replace(self, session, message):
            super().replace(session, message)
            self.out.clear()

    served = lit_venue(Mute)
    with Venue(served.described(exclusive=False), sessions=2) as venue:
        assert list(OrdersSuite(venue).play((s.Place(), s.Replace(lots=1)), 0.5).sent("G"))
        assert (served.open_orders(), venue.orders.ids()) == ([], [])


class IgnoresIoc(Exchange):
    def new_order(self, session, message):
        super().new_order(session, build("FIX.4.4", [f for f in message.fields[2:-1] if f[0] != 59]))


DAY_ORDER = Send("D", tuple(fields_of("11={id}|55=TEST|54=1|60={now}|38=100|40=2|44=1.00|")))


@pytest.mark.parametrize(
    ("suite", "model", "fields", "step"),
    [
        (SessionSuite, Exchange, {59: "0"}, session_steps.Disconnect(after_order=True)),
        (SessionSuite, IgnoresIoc, {}, session_steps.Order()),
        (MessageSuite, Exchange, {}, DAY_ORDER),
    ],
)
def test_the_orders_of_suites_that_do_not_trade_are_cancelled(lit_venue, suite, model, fields, step):
    served = lit_venue(model)
    outcome = replay(suite, replace(served.described(), order=SampleOrder(fields=fields)), step)
    assert served.exchange.tickets and served.open_orders() == []
    assert (outcome.errors, outcome.notices) == ([], [])


def test_garbage_and_ioc_orders_are_not_named_on_a_venue_that_only_acknowledges(venue_here, tmp_path):
    settings = Settings(venue=venue_here()[1], folder=tmp_path)
    outcome = replay(SessionSuite, settings, session_steps.Order(), session_steps.Garbage(what="truncated"))
    assert outcome.stats["scenarios"] and outcome.notices == []


def test_every_id_is_named_however_many_there_are(lit_venue):
    served = lit_venue(NoCancels)
    settings = replace(
        served.described(), order=SampleOrder(fields={59: "0"}), limits=Limits(reply_seconds=5)
    )
    (notice,) = replay(SessionSuite, settings, *[session_steps.Order()] * 120).notices
    named = set(notice.partition("open: ")[2].partition(". ")[0].split(", "))
    assert named == open_ids(served) and len(named) > 120


@pytest.mark.parametrize(
    ("answer", "still_open"),
    [
        ("35=8|11=C|41=A|37=1|150=4|39=4|", False),
        ("35=8|11=C|41=A|37=1|150=6|39=6|", True),
        ("35=8|11=C|41=A|37=1|150=8|39=8|", True),
        ("35=9|11=C|41=A|39=2|102=0|", False),
        ("35=9|11=C|41=A|39=8|102=1|", False),
        ("35=9|11=C|41=A|39=8|102=99|", True),
        ("35=9|11=C|41=A|39=E|102=3|", True),
        ("35=9|11=C|41=A|", True),
        ("35=j|45=3|372=F|380=4|", True),
    ],
)
def test_only_the_venues_word_ends_an_order(answer, still_open):
    orders = OpenOrders()
    observe = orders.observer()
    observe(Connected(0, 0, "CLIENT"))
    for event, text in (
        (Sent, "35=D|34=2|11=A|55=X|54=1|38=1|"),
        (Received, "35=8|11=A|37=1|150=0|39=0|"),
        (Sent, "35=F|34=3|11=C|41=A|"),
        (Received, answer),
    ):
        observe(event(0, 0, build("FIX.4.4", fields_of(text))))
    assert orders.ids() == ["A"] * still_open


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM])
def test_a_signal_during_clean_up_takes_effect_after_it(number):
    happened = []
    with handling([number], lambda *_: happened.append("signal")), deferring_signals():
        signal.raise_signal(number)
        happened.append("cleaned up")
    assert happened == ["cleaned up", "signal"]


class Stalls(Exchange):
    """Ignores cancels until it is told otherwise, so that a run is certain to have an order open."""

    def __init__(self, *given):
        super().__init__(*given)
        self.stalled, self.on_cancel = threading.Event(), None

    def cancel(self, session, message):
        if not self.open[session]:
            super().cancel(session, message)
        elif self.on_cancel:
            self.on_cancel(self, session, message)
        else:
            self.stalled.set()


@contextmanager
def stalled(served, folder, *words):
    """A process that has an order open, in a group of its own."""
    config = f'venue = "{served.settings.venue}"\n[limits]\nreply_seconds = 60\n'
    config += '[[sessions]]\nsender_comp_id = "CLIENT"\n[[sessions]]\nsender_comp_id = "CLIENT2"\n'
    (folder / "venuecheck.toml").write_text(config)
    with subprocess.Popen(
        [sys.executable, "-m", *words],
        cwd=folder,
        env={name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
        # A signal that this process ignores, as it does SIGHUP under nohup, would be ignored there too.
        preexec_fn=lambda: [signal.signal(one, signal.SIG_DFL) for one in (signal.SIGHUP, signal.SIGTERM)],
    ) as process:
        try:
            while not served.exchange.stalled.wait(0.05):
                assert process.poll() is None, process.stdout.read()
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


RUN = ("venuecheck", "run", "--suite=orders", "--json=report.json")
WORKERS = ("venuecheck", "run", "--suite=orders,messages", "--workers=2", "--json=report.json")
FUZZ = ("venuecheck", "fuzz", "--suite=orders", "--json=report.json")
PYTEST = ("pytest", "--pyargs", "venuecheck.properties", "--venue-suite=orders", "-p", "no:cacheprovider")


def test_signals_during_clean_up_do_not_stop_it(lit_venue, tmp_path):
    served = lit_venue(Stalls)
    with stalled(served, tmp_path, *RUN) as process:

        def signal_and_cancel(*request):
            for number in (signal.SIGINT, signal.SIGTERM):
                process.send_signal(number)
            time.sleep(0.05)
            Exchange.cancel(*request)

        served.exchange.on_cancel = signal_and_cancel
        process.send_signal(signal.SIGHUP)
        said = process.communicate()[0]
    assert (process.returncode, served.open_orders()) == (2, []), said
    assert "may be open" not in said and json.loads((tmp_path / "report.json").read_text())["interrupted"]


@pytest.mark.parametrize(
    ("words", "number"),
    [
        (WORKERS, signal.SIGKILL),
        (FUZZ, signal.SIGTERM),
        ((*FUZZ, "--tx=popen//dont_write_bytecode"), signal.SIGKILL),
        (PYTEST, signal.SIGHUP),
        ((*PYTEST, "-n1"), signal.SIGTERM),
    ],
    ids=["workers", "fuzz", "fuzz-workers", "pytest", "xdist"],
)
def test_what_cannot_be_cancelled_reaches_the_user(lit_venue, tmp_path, words, number):
    served, asked = lit_venue(Stalls), []

    def refuse(exchange, session, message):
        asked.append(message[41])
        raise UnsupportedType

    with stalled(served, tmp_path, *words) as process:
        served.exchange.on_cancel = refuse
        process.send_signal(number)
        said = process.communicate()[0]  # which ends when the workers have, since they hold the pipe
    assert process.returncode not in (0, 1) and open_ids(served), said
    assert all(name in asked and name in said for name in open_ids(served)), said
