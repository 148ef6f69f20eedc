"""The session suites: generated conversations, the few that wait for timers, and the goals of the model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from random import Random

from venuecheck.adapters.capabilities import capabilities
from venuecheck.adapters.order_entry.cleanup import cancel_backlog
from venuecheck.adapters.session import stimuli
from venuecheck.adapters.session.logon import log_on_again, open_session
from venuecheck.adapters.session.peer import Peer
from venuecheck.adapters.session.player import SessionPlayer
from venuecheck.adapters.session.timer_player import TIMER_SLACK, TimerPlayer
from venuecheck.adapters.settings import Session, Settings
from venuecheck.adapters.venue import IGNORES_RESET_FLAG, Venue
from venuecheck.fix import message as fix
from venuecheck.fix.dictionary import Dictionary, tags_in
from venuecheck.fix.message import Field, Message, printable
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import Closed, Event, Received, Sent, Silence, Trace
from venuecheck.properties.rule import Key, Property, Verdict, Violation
from venuecheck.properties.session import rules
from venuecheck.properties.session.bad_numbers import NumberSuite
from venuecheck.properties.session.goals import GoalSuite
from venuecheck.properties.session.inbound import Terms
from venuecheck.properties.session.monitor import Monitor, judge_session
from venuecheck.properties.session.step_limits import StepLimits
from venuecheck.properties.session.timers import Timers
from venuecheck.properties.session.trials import session_trials
from venuecheck.properties.suite import Suite
from venuecheck.strategies import session_steps as steps
from venuecheck.strategies.machine import Source
from venuecheck.strategies.message_steps import Send
from venuecheck.strategies.session import SessionMachine, timer_scenarios
from venuecheck.strategies.steps import Scenario, Step
from venuecheck.strategies.stress_steps import Burst, Leap, stress_step

# These rules can be judged only on a venue that reports on the sample order.
_REPORT_RULES = (
    *(rules.ORDER_NOT_LOST, rules.ORDER_ONCE, rules.RESEND_SEEN, rules.RESEND_NEW, rules.EARLY_WAITS),
    *(rules.RESEND_EQUAL, rules.RESEND_TIME, rules.VALID_ACCEPTED, rules.CONDITIONAL),
)
_ACCEPTOR_RULES = (
    rules.LOGON_ECHOES,
    rules.STRANGER,
    rules.SECOND_CONNECTION,
    rules.REFUSED_IN_SILENCE,
    rules.REFUSED_RESET,
)
_ENTRIES_TRIED = 3
_BURST_SECONDS = 5
_OPTIONAL = {"17": rules.ENCRYPTION, "18": rules.THIRD_PARTY}


def terms_of(settings: Settings, session: Session, dictionary: Dictionary) -> Terms:
    features, unsupported = settings.features, settings.features.unsupported_type
    return Terms(
        version=settings.version,
        dictionary=dictionary,
        tester_id=session.sender_comp_id,
        venue_id=session.target_comp_id,
        own_dictionary=bool(settings.dictionary),
        clock_skew=settings.limits.clock_skew_seconds,
        persistent_numbers=features.persistent_numbers,
        unsupported_type=unsupported if unsupported in dictionary.messages else "",
        optional_cases=features.optional_cases,
        third_parties=(session.header_fields.get(Tag.OnBehalfOfCompID, ""),),
    )


class SessionSuite(Suite):
    name = "session"
    group = "session"
    layer = 10
    properties = tuple(rules.PROPERTIES)
    examples = 700
    longest = 150
    shrinks_draws = False  # each step is one draw, so that would repeat the runner's work
    judges_form = True
    player = SessionPlayer

    def __init__(self, venue: Venue) -> None:
        super().__init__(venue)
        self.terms = terms_of(self.settings, venue.sessions[0], venue.dictionary)
        self.sends_orders = self.sends_groups = True
        self._step_limits = StepLimits(self.settings, venue.dictionary)
        self._last_played: tuple[Trace, Monitor] | None = None
        self.next_expected = bool(self.settings.features.next_expected)

    @classmethod
    def skip_reason(cls, settings: Settings) -> str | None:
        return None if capabilities(settings).fix else "this venue has no FIX session"

    def skip(self, properties: Iterable[Property], reason: str) -> None:
        self.skipped.update(dict.fromkeys((rule.id for rule in properties), reason))

    def prepare(self) -> None:
        settings = self.settings
        self._survey_orders()
        if settings.features.next_expected is None and settings.version.has_next_expected:
            reply = self.try_logon(
                lambda peer: peer.logon(reset=False, extra=[(Tag.NextExpectedMsgSeqNum, str(peer.next_in))])
            )
            self.next_expected = reply is not None and Tag.NextExpectedMsgSeqNum in reply
        if not self.next_expected:
            self.skip((rules.NEXT_EXPECTED,), "the venue does not use tag 789 (features.next_expected)")
        for case, rule in _OPTIONAL.items():
            if case not in settings.features.optional_cases:
                self.skip((rule,), f'case {case} is optional (features.optional_cases = ["{case}"])')
        if not settings.version.has_business_reject:
            self.skip((rules.CONDITIONAL,), "the version has no BusinessMessageReject")
        if not self.terms.unsupported_type:
            self.skip((rules.UNSUPPORTED,), "no type is known to be unsupported (features.unsupported_type)")
        if not settings.may_reset:
            self.skip((rules.LOGON_RESETS,), "we cannot ask this venue for a reset")
        elif self.venue.learnt.reset_flag == "ignored":
            self.skip((rules.LOGON_RESETS,), IGNORES_RESET_FLAG)
        if not settings.features.persistent_numbers:
            kept = (rules.NUMBERS_SURVIVE, rules.LOGON_TOO_LOW, rules.NUMBER_KEPT)
            self.skip(kept, "its numbers start again on each connection (features.persistent_numbers)")
        if not (self.venue.may_reset and settings.features.persistent_numbers):
            self.skip((rules.REFUSED_RESET,), "the venue has no ResetSeqNumFlag, or no numbers that last")
        if reason := self._why_no_wrong_credentials():
            self.skip((rules.CREDENTIALS,), reason)
        else:
            session = self.venue.sessions[0]
            given = {Tag.Username: session.username, Tag.Password: session.password} | session.logon_fields
            credentials = {tag: value for tag in (Tag.Username, Tag.Password) if (value := given[tag])}
            self.terms = replace(self.terms, credentials=credentials)
        if settings.venue_initiates:
            self.skip(_ACCEPTOR_RULES, "the venue is the initiator")
        order = self.venue.dictionary.messages.get(fix.NEW_ORDER)
        if order is None or Tag.NoAllocs not in tags_in(order.members):
            of_groups = rules.DEFECTS["group-count"], rules.DEFECTS["group-order"]
            self.skip(of_groups, "the sample order has no group")

    def _why_no_wrong_credentials(self) -> str | None:
        settings, session = self.settings, self.venue.sessions[0]
        if not (session.password or session.logon_fields.get(Tag.Password)):
            return "the session has no password in [[sessions]]"
        if settings.venue_initiates or settings.sign_logon:
            return (
                "the venue is the initiator"
                if settings.venue_initiates
                else "sign_logon makes the credentials"
            )
        allowed = settings.features.wrong_credentials
        if not (self.venue.address.is_loopback if allowed is None else allowed):
            return "wrong ones might lock the account (features.wrong_credentials)"
        return None

    def _survey_orders(self) -> None:
        """Find out whether the venue takes the sample order. One that does not has broken no rule by that."""
        answers: list[Message] = []
        ended: object = False
        self.terms = replace(self.terms, answers_orders=False)
        with self.venue.wire() as wire:
            peer = Peer(self.venue, wire, self.venue.sessions[0], self.settings.limits.reply_seconds)
            open_session(peer)
            answers += self._answers_to(peer, [])
            ended = peer.their_logout or not peer.connected
            answers += [peer.their_logout] if peer.their_logout else []
            group = stimuli.group_of(peer, _ENTRIES_TRIED)
            self.sends_groups = bool(answers) and not ended and group[0][0] not in self.settings.order.fields
            if self.sends_groups:  # one that a venue does not take is for the messages suite to report
                taken = self._answers_to(peer, group)
                self.sends_groups = peer.logged_on and bool(taken) and taken[0].type != fix.REJECT
            peer.log_out()
        peer.carry()
        if answers and answers[0].type != fix.REJECT and not ended:
            self.terms = replace(self.terms, answers_orders=True)
            if answers[0].type != fix.BUSINESS_REJECT:
                return
        what = "ends the session over the sample order" if ended else "gives the sample order no report"
        reason = f"the venue {what}"
        if answers:
            reason += f": '{printable(answers[0].get(Tag.Text) or 'rejected')[:200]}'"
        self.sends_orders = not ended and (not answers or answers[0].type != fix.REJECT)
        self.notices.append(f"T{reason[1:]}. Describe one that it takes under [order] in the config.")
        self.skip(_REPORT_RULES, reason)
        if not self.sends_orders:
            orderless = ("missing-tag", "unknown-type")  # these defects are also sent in other messages
            self.skip((rule for kind, rule in rules.DEFECTS.items() if kind not in orderless), reason)

    def _answers_to(self, peer: Peer, more: list[Field]) -> list[Message]:
        """Send the sample order with these fields added."""
        answers: list[Message] = []
        order = peer.send(fix.NEW_ORDER, [*stimuli.order_body(peer, self.venue.new_id()), *more])

        def keep_answer(message: Message) -> None:
            by_id = message.get(Tag.ClOrdID) == order[Tag.ClOrdID]
            if by_id or message.get(Tag.RefSeqNum) == order[Tag.MsgSeqNum]:
                answers.append(message)

        peer.listeners.append(keep_answer)
        peer.wire.wait(lambda: answers or not peer.logged_on, peer.patience)
        return answers

    def try_logon(self, make: Callable[[Peer], Message]) -> Message | None:
        """The venue's Logon when it is offered ours on a second connection; its own if it initiates."""
        reply = None
        with self.venue.wire() as wire:
            peer = Peer(self.venue, wire, self.venue.sessions[0], self.settings.limits.reply_seconds)
            open_session(peer)
            reply = peer.their_logon
            peer.log_out()
            if not self.settings.venue_initiates:
                log_on_again(peer, lambda: make(peer))
                reply = peer.their_logon
                if reply and peer.logged_on:
                    peer.resend(reply.number(Tag.NextExpectedMsgSeqNum) or peer.next_out)
                    peer.sync()
                peer.log_out()
        peer.carry()
        return reply

    def source(self) -> Source:
        return SessionMachine

    def trials(self, scenario: Scenario) -> Iterator[tuple[Property, str]]:
        yield from super().trials(scenario)
        yield from (trial for trial in session_trials(scenario) if trial[0] in self.properties)

    def hidden_behind(self, key: Key) -> Iterable[Property]:
        of_reply = (rules.FRAMED, rules.VALID, rules.ADDRESSED, rules.NUMBERED, rules.TIMELY, rules.CLOSES)
        return of_reply if key == (rules.LOGOUT_ANSWERED.id, "") else ()

    def rival(self, violation: Violation, trace: Trace) -> Key | None:
        rule, event = violation.property, trace.events[violation.at]
        # Only a ResendRequest shows that garbled bytes used no number.
        unasked = rule is rules.GARBLED and (_is(event, Received, fix.HEARTBEAT) or type(event) is Silence)
        if unasked or rule in (rules.ASKS_AGAIN, rules.LOGOUT_GAP, rules.EARLY_WAITS):
            return rules.GAP.id, ""
        if type(event) is Closed and violation.derails:
            earlier = (one for one in trace.events[: violation.at] if type(one) is Sent)
            if any(one.link == event.link and _is(one, Sent, fix.LOGOUT) for one in earlier):
                return rules.LOGOUT_ANSWERED.id, ""
        return None

    def stress(self) -> Callable[[Random], Step] | None:
        return stress_step

    def applies(self, step: Step) -> bool:
        """Whether a step means anything to this venue."""
        initiates, cases = self.settings.venue_initiates, self.settings.features.optional_cases
        match step:
            case Send():
                return self._step_limits.obstacle(step) is None
            case steps.Order(entries=entries) if entries:
                return self.sends_orders and self.sends_groups
            case steps.BadNumber():
                return False  # it has a suite of its own
            case steps.BadLogon(defect=defect, reset=True):
                plain = self.applies(replace(step, reset=False))
                return plain and defect != "not-logon" and rules.REFUSED_RESET.id not in self.skipped
            case steps.BadLogon(defect=defect) if defect in steps.OF_CREDENTIALS:
                return (Tag.Username if defect == "username" else Tag.Password) in self.terms.credentials
            case steps.Order() | steps.Disconnect(after_order=True) | steps.BadLogon(first=fix.NEW_ORDER):
                return self.sends_orders
            case steps.Invalid(defect=defect):
                other = rules.CONDITIONAL if defect == "no-price" else rules.ORIG_TIME
                rule = rules.DEFECTS.get(defect, other)
                needs_order = defect not in ("no-test-req-id", "unknown-type")
                return rule.id not in self.skipped and (self.sends_orders or not needs_order)
            case steps.BadHeader(offence="third-party"):
                return "18" in cases
            case steps.BadLogon(defect="encryption"):
                return "17" in cases
            case steps.Unsupported():
                return bool(self.terms.unsupported_type)
            case steps.SecondConnection():
                return not initiates
            case steps.ResetInSession():
                return self.venue.may_reset and "24-hour-reset" in cases
            case Leap():
                return self.venue.may_reset  # or the session's numbers would be used up for good
            case Burst(count=count, of=of):
                affordable = count <= _BURST_SECONDS * (self.settings.limits.messages_per_second or count)
                return affordable and (self.sends_orders or of not in ("orders", "mixed"))
            case steps.Logon(next_expected=int()):
                return self.next_expected and self.terms.persistent_numbers
        return True

    def misfit(self, scenario: Scenario, property_id: str) -> str | None:
        keeps_defect = any(rule.id == property_id for rule in rules.DEFECTS.values())
        withheld = self._step_limits.misfit(scenario, self.venue.withheld, values_matter=not keeps_defect)
        return withheld or super().misfit(scenario, property_id)

    def play(self, scenario: Scenario, patience: float) -> Trace:
        cancel_backlog(self.venue)
        scenario = self._step_limits.hold(scenario, self.notices)
        with self.venue.wire() as wire:
            peer = Peer(self.venue, wire, self.venue.sessions[0], patience)
            monitor = Monitor(self.terms)
            self._last_played = wire.trace, monitor
            player = self.player(peer, monitor, self.applies)
            # Once the venue is known to confirm no Logout, only the case of that fault waits for one.
            player.awaits_logout = not (scenario and (rules.LOGOUT_ANSWERED.id, "") in self.pervasive)
            player.run(scenario)
        return wire.trace

    def judge(self, trace: Trace) -> Verdict:
        played, monitor = self._last_played or (None, None)
        self._last_played = None
        # The monitor that guided the player has judged each event already, unless the opening failed.
        if monitor and trace is played and monitor.seen == len(trace.events):
            return monitor.finish()
        return judge_session(trace, self.terms)


class TimerSuite(SessionSuite):
    name = "session-timers"
    waits = True
    properties = tuple(rules.TIMER_PROPERTIES)
    examples = 6
    player = TimerPlayer

    def prepare(self) -> None:
        limits, initiates = self.settings.limits, self.settings.venue_initiates
        self.terms = replace(self.terms, answers_orders=False)
        beats = (rules.HEARTBEATS, rules.TESTS_SILENCE, rules.DROPS_DEAD, rules.KEEPS_LIVE)
        shortest = self._interval_given(limits.shortest_heartbeat)
        if not shortest or (shortest != limits.shortest_heartbeat and not initiates):
            self.skip(
                beats, f"the venue refuses HeartBtInt {limits.shortest_heartbeat} (limits.heartbeat_min)"
            )
        elif (wait := 4 * shortest + 2 * TIMER_SLACK) > limits.longest_wait_seconds:
            self.skip(beats, f"HeartBtInt {shortest} needs waits of {wait:g} s (limits.longest_wait_seconds)")
        if limits.heartbeat_min or self._interval_given(0) != 0:
            self.skip((rules.ZERO_HEARTBEAT,), "the venue does not use HeartBtInt 0")
        if limits.logout_seconds + TIMER_SLACK >= limits.longest_wait_seconds:
            self.skip((rules.CLOSES,), "limits.logout_seconds needs a wait past limits.longest_wait_seconds")

    def _interval_given(self, asked: int) -> int | None:
        reply = self.try_logon(lambda peer: peer.logon(reset=False, heartbeat=asked))
        return reply.number(Tag.HeartBtInt) if reply else None

    def play(self, scenario: Scenario, patience: float) -> Trace:
        for step in scenario:
            if isinstance(step, steps.Logon) and step.heartbeat != "usual":
                rule = rules.ZERO_HEARTBEAT if step.heartbeat == "zero" else rules.HEARTBEATS
                scenario = () if rule.id in self.skipped else scenario
        return super().play(scenario, max(patience, self.settings.limits.reply_seconds))

    def source(self) -> Source:
        return timer_scenarios()

    def default_examples(self) -> int:
        return self.examples

    def judge(self, trace: Trace) -> Verdict:
        verdict = super().judge(trace)
        timers = Timers(logout_seconds=self.settings.limits.logout_seconds)
        for position, event in enumerate(trace.events):
            timers.feed(position, event)
        verdict.add(timers.verdict)
        if any(logon.number(Tag.HeartBtInt) == 0 for logon in trace.sent(fix.LOGON)):
            verdict.violations = [_under_zero_heartbeat(found, trace) for found in verdict.violations]
        return verdict


def _is(event: Event, direction: type[Sent | Received], kind: str) -> bool:
    return isinstance(event, direction) and isinstance(event.frame, Message) and event.frame.type == kind


def _under_zero_heartbeat(violation: Violation, trace: Trace) -> Violation:
    """A venue whose timers fire at once ends the session at a random moment, whatever reply is then due."""
    event = trace.events[violation.at]
    ended = _is(event, Received, fix.LOGOUT) or type(event) is Closed
    if violation.derails and violation.property is not rules.NUMBERED and ended:
        return replace(violation, property=rules.CONTINUES, variant="zero-heartbeat")
    return violation


SUITES = (SessionSuite, NumberSuite, TimerSuite, GoalSuite)
