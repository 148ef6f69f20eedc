"""The session oracle. It is fed the events of one session, one at a time, and judges what is `Received`.

It is also the tester's referee while a scenario is played. Being a pure function of the events, it gives the
same verdict on the finished trace.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from venuecheck.adapters.session.logon_refusals import says_in_use, says_too_low
from venuecheck.fix import message as fix
from venuecheck.fix.framing import CUT_SHORT
from venuecheck.fix.message import Frame, Garbled, Message
from venuecheck.fix.tags import Tag
from venuecheck.fix.trace import (
    Closed,
    Connected,
    Event,
    Received,
    Sent,
    Silence,
    StepBegan,
    Trace,
    is_mangled,
)
from venuecheck.properties.rule import Property, Verdict, Violation
from venuecheck.properties.session import replies, rules
from venuecheck.properties.session.blame import blame, blame_stated, first_owed
from venuecheck.properties.session.inbound import Flaw, Inbound, Terms, flaw_of
from venuecheck.properties.session.outbound import OffTrack, Outbound, garbled_lapse
from venuecheck.properties.session.recovery_state import Story
from venuecheck.properties.session.references import References
from venuecheck.properties.session.replies import Fit, Lapse
from venuecheck.properties.session.wording import describe, describe_due
from venuecheck.properties.session.worlds import (
    Due,
    Phase,
    Standard,
    Suspect,
    Unspecified,
    World,
    disconnected,
)

MAX_WORLDS = 200
_SILENT_REFUSALS = 3  # fewer may only mean that the venue was not ready for a new connection
_RECENT_KEPT = 1_000
_STRAY_SOH = "has no tag=value"


@dataclass
class _Link:
    number: int = -1
    by_venue: bool = False
    open: bool = False
    spoke: bool = False  # the venue has sent something
    logged_on: bool = False
    logged_out: bool = False
    interval: int = 0
    asked: bool = False  # it has sent a ResendRequest
    stated: int = 0  # NextExpectedMsgSeqNum in its Logon
    last_heard: float = 0.0
    testing: bool = False  # a TestRequest of the venue is open
    swallowing: int = 0  # bytes that a wrong BodyLength may still take
    retry: bool = False  # the connection before it was turned away
    logon: Message | None = None  # ours, if it was valid
    before: list[World] = field(default_factory=list)  # the worlds when it opened


class Monitor:
    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.verdict = Verdict()
        self.worlds: list[World] = []  # none while the venue's count is unknown
        self.standard = Standard(terms)
        self.outbound = Outbound(terms, self.verdict.exercised)
        self.link = _Link()
        self.stopped = False
        self._references = References(self.standard)
        self._position = -1
        self._recent: dict[int, Inbound] = {}  # by number
        self._unplaced: list[Inbound] = []  # sent since a TestRequest while the count was unknown
        self._unproven: Counter[str] = Counter()  # premises that held, until a reply proves the count
        self._intruders: dict[int, Property] = {}  # open connections that must be refused
        self._turned_away: Lapse | None = None  # a Logon met a silent close, and awaits another try
        self._silent_refusals = 0
        self._opening = not terms.recorded  # no step has begun
        self._story = Story()
        self._proven_at = 0  # the position of the last reply that proved the venue's count

    # The referee

    @property
    def derailed(self) -> bool:
        return self.stopped or not self.worlds

    @property
    def next_from_venue(self) -> int:
        return self.outbound.next or 1

    def owed(self) -> bool:
        if self._intruders or self._turned_away:
            return True
        return self.link.open and not self.link.logged_out and all(map(first_owed, self.worlds))

    def probe_would_tell(self) -> bool:
        return all(not world.asked and any(due.required for due in world.due) for world in self.worlds)

    def may_have_ended(self) -> bool:
        return any(world.phase is Phase.ENDING for world in self.worlds)

    def missed(self) -> int | None:
        awaited = any(due.kind == "answer" and due.need for world in self.worlds for due in world.later)
        return self.outbound.unseen if awaited else None

    def expected(self) -> list[int]:
        going_on = [world for world in self.worlds if world.phase is not Phase.ENDING]
        return sorted({world.expected for world in going_on or self.worlds})

    # Events

    @property
    def seen(self) -> int:
        return self._position + 1

    def observe(self, event: Event) -> None:
        self.feed(self._position + 1, event)

    def feed(self, position: int, event: Event) -> None:
        self._position = position
        if not self.stopped and is_mangled(event):
            self.stopped = True
            self.verdict.stop(position, "mangled bytes may mean anything to the venue")
        if self.stopped:
            return
        if type(event) is Sent and event.link == self.link.number:
            self._sent(event.frame, event.time)
            return
        if self.standard.has_forgotten:
            self._mind_long_queue()
        if type(event) is Received and event.link == self.link.number:
            self._received(event.frame, event.time)
        elif isinstance(event, StepBegan):
            self._opening = False
            link, live = self.link.number, self.link.open and not self.link.logged_out
            self.verdict.states.append(
                self._story.sketch(self.worlds[0], link, live=live) if self.worlds else None
            )
        elif isinstance(event, Connected):
            self._connected(event)
        elif isinstance(event, Silence):
            self._silence(event)
        elif isinstance(event, Closed) and event.link == self.link.number:
            self._closed(event)
        elif isinstance(event, Sent | Received | Closed):
            self._on_intruder(event)

    def finish(self) -> Verdict:
        if self.stopped:
            self.verdict.stop(self._proven_at)
        elif self.worlds or self.terms.recorded:
            self._prove()
        else:
            self.verdict.stop(self._proven_at, "the standard leaves open what the venue now expects")
        return self.verdict

    def _mind_long_queue(self) -> None:
        """Once the gap before a long queue is filled and the queue is not resent, the count is unknown."""
        self.standard.has_forgotten = any(world.forgot for world in self.worlds)
        if any(0 < world.forgot < world.expected for world in self.worlds):
            self.worlds = []

    def _connected(self, event: Connected) -> None:
        if self.link.open:
            self._intruders[event.link] = rules.SECOND_CONNECTION
            return
        retry = self._turned_away is not None
        self._turned_away = self.standard.initiator_logon = None
        self._unplaced.clear()
        self._set(map(disconnected, self.worlds))
        if not self.terms.persistent_numbers:
            self._start_again()
            self.outbound.restart(None)
        self.link = _Link(event.link, event.by_venue, open=True, retry=retry, before=self.worlds)

    def _start_again(self) -> None:
        self.worlds = [World(Phase.AWAITING_LOGON, 1)]
        self.standard.last_sent = 0

    def _on_intruder(self, event: Sent | Received | Closed) -> None:
        if isinstance(event, Sent) or not (rule := self._intruders.pop(event.link, None)):
            return
        if isinstance(event, Closed) and not event.by_venue:
            return
        self.verdict.exercised[rule.id] += 1
        self.verdict.exercised[rules.REFUSED_IN_SILENCE.id] += isinstance(event, Closed)
        if rule is rules.SECOND_CONNECTION:
            self._set(world.but(suspect=Suspect(rule, None, self._position)) for world in self.worlds)
        if isinstance(event, Received):
            frame = event.frame
            got = describe(frame, self.terms.dictionary) if isinstance(frame, Message) else "garbled bytes"
            admitted = isinstance(frame, Message) and frame.type == fix.LOGON
            self._report(
                Lapse(rule if admitted else rules.REFUSED_IN_SILENCE, f"expected a disconnect, got {got}"),
                derails=True,
            )

    def _silence(self, event: Silence) -> None:
        got = f"nothing in {event.seconds:.3g} s"
        if rule := self._intruders.get(event.link):
            self._report(Lapse(rule, f"expected a disconnect, got {got}"), derails=True, timed=True)
        elif self._turned_away:
            self._report(self._turned_away, derails=True, timed=True)
        elif self.worlds and all(map(first_owed, self.worlds)):
            self._report_missing(
                blame(self.worlds, got, about_numbers=False, silence=True), got, closed=False
            )
        elif self._opening and self._unplaced and not self.worlds:
            lapse = Lapse(rules.TEST_REQUEST, f"expected a Heartbeat for our TestRequest, got {got}")
            self._report(lapse, derails=True, timed=True)

    def _closed(self, event: Closed) -> None:
        link = self.link
        was_open, link.open = link.open, False
        if (
            not (event.by_venue and was_open and self.worlds)
            or link.logged_out
            or self._may_leave(event.time)
        ):
            return
        fits = [fit for world in self.worlds for fit in replies.closing(world, reset=event.reset)]
        if link.spoke:
            if not self._adopt(fits):
                if rule := self._intruders.get(next(iter(self._intruders), -1)):
                    self._report(
                        Lapse(rule, "expected the live session to go on, got a disconnect"), derails=True
                    )
                else:
                    lapse = blame(self.worlds, "a disconnect", about_numbers=True)
                    self._report_missing(lapse, "a disconnect", closed=True)
        elif not fits or any(map(_must_admit, self.worlds)):
            if any(map(first_owed, self.worlds)):
                self._turned_away = blame(self.worlds, "a disconnect at each try", about_numbers=False)
            self._set([*link.before, *self.worlds])
        else:
            self._silent_refusals += 1
            lapses = min((fit.lapses for fit in fits), key=len)
            if lapses and self._silent_refusals < _SILENT_REFUSALS:
                self._turned_away = lapses[0]
            else:
                self._silent_refusals = 0
                self._adopt(fits, timed=True)

    def _report_missing(self, lapse: Lapse, got: str, *, closed: bool) -> None:
        """If only the confirmation of a Logout is missing, the session has ended, and the next is judged."""
        leaving = [world for world in self.worlds if _owes_only_logout(world)]
        if self.terms.recorded or not leaving or not (closed or leaving == self.worlds):
            self._report(lapse, derails=True, timed=not (closed and self.terms.recorded))
            return
        self._report(Lapse(rules.LOGOUT_ANSWERED, f"expected a Logout, got {got}"), timed=True)
        for lapse in min((replies.left_out(world, got) for world in leaving), key=len):
            self._report(lapse, timed=True)
        self._set(world.but(due=()) for world in leaving)
        self.link.logged_out = True

    def _may_leave(self, now: float) -> bool:
        """A venue may give up on a silent peer; in a recording, it may have any reason."""
        link = self.link
        return self.terms.recorded or (link.interval > 0 and now - link.last_heard >= link.interval)

    # What the venue is sent

    def _sent(self, frame: Frame, time: float) -> None:
        link, before = self.link, self.worlds
        swallowed = link.swallowing > 0
        link.swallowing = max(0, link.swallowing - len(frame.raw))
        if isinstance(frame, Garbled):
            self._sent_garbled(frame)
            return
        link.last_heard, number, self._story.last_sent = time, frame.number(Tag.MsgSeqNum), frame
        if number is None:
            self.worlds = []
            return
        inbound = Inbound(self._position, frame, number, self._flaw_of(frame, time), link.testing)
        link.testing = link.testing and Tag.TestReqID not in frame
        self._recent[number] = inbound
        self._recent.pop(number - _RECENT_KEPT, None)
        if frame.type == fix.LOGON and not self._sent_logon(inbound):
            return
        if rule := self._references.sent(inbound, before):
            self._unproven[rule.id] += 1
        self._advance(inbound)
        if swallowed and self.worlds:
            self._set([*self.worlds, *before])

    def _flaw_of(self, message: Message, time: float) -> Flaw | None:
        return flaw_of(message, time, self.terms)

    def _sent_logon(self, inbound: Inbound) -> bool:
        """False if it is a stranger's, and so no part of this session."""
        link, logon, flaw = self.link, inbound.message, inbound.flaw
        if (
            flaw
            and flaw.rule in (rules.COMP_ID, rules.BEGIN_STRING)
            and not (link.logged_on or link.by_venue)
        ):
            self._intruders[link.number] = rules.STRANGER
            self.link = _Link()
            return False
        link.interval, link.logon = logon.number(Tag.HeartBtInt) or 0, None if flaw else logon
        self._unproven[rules.LOGON_ANSWERED.id] += link.by_venue and not flaw
        if logon.flag(Tag.ResetSeqNumFlag) and not link.by_venue:
            self.outbound.resetting = True
            if not self.worlds and not link.logged_on:
                self._start_again()
        return True

    def _sent_garbled(self, frame: Garbled) -> None:
        self.link.swallowing = max(self.link.swallowing, frame.overshoot)
        self._references.garbled(frame)
        self._unproven[rules.GARBLED.id] += 1
        suspect = Suspect(rules.GARBLED, None, self._position)
        worlds = [world.but(suspect=suspect) for world in self.worlds]
        if frame.reason.startswith(_STRAY_SOH):
            # The frame is whole, so a venue may reject it rather than ignore it.
            for world in [world for world in worlds if world.phase is Phase.ACTIVE]:
                stand_in = Inbound(
                    self._position, Message([(Tag.MsgType, fix.NEW_ORDER)], frame.raw), world.expected, None
                )
                reject = Due("reject", rules.GARBLED, stand_in, flaw=Flaw(rules.GARBLED))
                worlds.append(world.counting(world.expected + 1).owing_later(reject))
        self._set(worlds)

    def _advance(self, inbound: Inbound) -> None:
        if not self.worlds:
            if self._unplaced or inbound.message.type == fix.TEST_REQUEST:
                self._unplaced = [*self._unplaced[-100:], inbound]
            return
        try:
            worlds = self.standard.after(self.worlds[0], inbound)
            for world in self.worlds[1:]:
                worlds += self.standard.after(world, inbound)
            self._set(worlds)
        except Unspecified:
            self.worlds = []
        if self.worlds and (suspect := self.worlds[0].suspect) and suspect.cause is inbound:
            self._unproven[suspect.rule.id] += 1

    # What the venue sends

    def _received(self, frame: Frame, time: float) -> None:
        link = self.link
        if isinstance(frame, Garbled):
            self._report(
                garbled_lapse(frame),
                derails=True,
                timed=frame.reason == CUT_SHORT and not self.terms.recorded,
            )
            return
        first, link.spoke, self._silent_refusals = not link.spoke, True, 0
        refusing = not link.logged_on and frame.type in (fix.LOGOUT, fix.REJECT)
        if first and not refusing:
            self.verdict.exercised[rules.LOGON_FIRST.id] += 1
            if frame.type != fix.LOGON and not self.may_have_ended():
                summary = f"expected a Logon, got {describe(frame, self.terms.dictionary)}"
                self._report(Lapse(rules.LOGON_FIRST, summary), derails=self.terms.recorded, diverges=True)
                self.outbound.next = None  # whether this one took a number is the venue's own affair
                return
        outbound = self.outbound
        resent = outbound.is_resent(frame)
        known = resent and frame.number(Tag.MsgSeqNum) in outbound.originals
        try:
            # A refusal is outside any session, so its number tells nothing.
            numbering = None if refusing else outbound.resent(frame) if resent else outbound.new(frame)
        except OffTrack as error:
            lost = self.terms.recorded or resent or frame.number(Tag.MsgSeqNum) is None
            self._report(error.lapse, derails=lost, diverges=True)
            if self.stopped:
                return
            outbound.restart(None)  # what it now holds under each earlier number is unknown
            numbering = outbound.new(frame)
        # A venue that takes a defective order may copy the defect into its report. That is the same fault.
        tainted = frame.type == fix.EXECUTION_REPORT and self._references.barred(frame, self.worlds)
        lapses = [] if tainted else outbound.form(frame, time)
        for lapse in (*lapses, *([numbering] if numbering else [])):
            self._report(lapse)
        self.standard.last_sent = self.next_from_venue - 1
        if resent or frame.type == fix.SEQUENCE_RESET:
            self._received_resend(frame)
        if frame.type not in fix.SESSION_TYPES or frame.type == fix.REJECT:
            if not known:
                self._received_answer(frame)
        elif not resent and frame.type != fix.SEQUENCE_RESET:
            self._received_session_message(frame, time)

    def _received_resend(self, message: Message) -> None:
        self._story.resends += 1
        number = message.number(Tag.MsgSeqNum) or 0
        following = (message.number(Tag.NewSeqNo) or 0) if message.type == fix.SEQUENCE_RESET else number + 1
        for_all = message.type == fix.SEQUENCE_RESET and not message.flag(Tag.GapFillFlag)
        if following > number or for_all:
            self._adopt(
                [replies.resent(world, None if for_all else number, following) for world in self.worlds]
            )

    def _received_answer(self, message: Message) -> None:
        fits = [fit for world in self.worlds for fit in replies.answer(world, message, self.terms)]
        if message.type == fix.REJECT:
            fits += [fit for world in self.worlds for fit in replies.in_turn(world, message, self.terms)]
            if named := self._valid_one_named_by(message):
                fits = [fit for fit in fits if fit.met and fit.met.cause.number == named.number]
        if not self._adopt(fits) and self.worlds:
            self._unexpected_answer(message)
        if lapse := self._references.reported(message):
            self._report(lapse, derails=not self.terms.recorded)

    def _valid_one_named_by(self, reject: Message) -> Inbound | None:
        """The valid application message that a Reject refers to, if it refers to one."""
        named = self._recent.get(reject.number(Tag.RefSeqNum) or 0)
        if (
            named is None
            or named.flaw
            or named.message.flag(Tag.PossDupFlag)
            or named.message.type in fix.SESSION_TYPES
        ):
            return None
        return named if reject.get(Tag.RefMsgType) in (None, named.message.type) else None

    def _unexpected_answer(self, message: Message) -> None:
        got = describe(message, self.terms.dictionary)
        cause = self._recent.get(message.number(Tag.RefSeqNum) or 0)
        if message.type == fix.REJECT:
            if self.link.logged_out or (cause and cause.flaw and self.terms.recorded):
                return
            if self._may_be_in_use(message):  # the Logout follows
                return
            if named := self._valid_one_named_by(message):
                for lapse in replies.refusal_of_valid(message, named.message, self.terms):
                    self._report(lapse)
            else:
                self._report(blame(self.worlds, got, about_numbers=True), derails=True)
        elif message.type == fix.BUSINESS_REJECT:
            if cause and cause.flaw and not self.link.logged_out:
                self._report(
                    Lapse(cause.flaw.rule, f"expected a session-level Reject, got {got}"), derails=True
                )
        elif rule := self._references.barred(message, self.worlds):
            owed = first_owed(self.worlds[0])
            wanted = describe_due(owed) if owed and owed.rule is rule else "no action on this order"
            self._report(Lapse(rule, f"expected {wanted}, got {got}"), derails=rule is not rules.EARLY_WAITS)

    def _received_session_message(self, message: Message, time: float) -> None:
        link, kind = self.link, message.type
        logged_out, link.logged_out = link.logged_out, link.logged_out or kind == fix.LOGOUT
        link.testing |= kind == fix.TEST_REQUEST
        if kind == fix.LOGON:
            first, link.logged_on, link.stated = (
                not link.logged_on,
                True,
                message.number(Tag.NextExpectedMsgSeqNum) or 0,
            )
            if first and link.by_venue:
                self._initiator_logon(message)
            if link.stated and self.worlds:
                self.verdict.exercised[rules.NEXT_EXPECTED.id] += 1
                if lapse := blame_stated(self.worlds, link.stated):
                    self._report(lapse, derails=True)
            if self.stopped or (first and link.by_venue):
                return
            if first and not self.worlds and link.logon and not self.terms.recorded:
                self._judge_logon_alone(link.logon, message)
        if kind == fix.LOGOUT and not logged_out and self._may_be_in_use(message):
            got = describe(message, self.terms.dictionary)
            admitting = [world for world in self.worlds if world.phase is Phase.ACTIVE]
            if link.retry or len(admitting) == len(self.worlds):
                self._turned_away = blame(admitting, got, about_numbers=not says_in_use(message))
            self._set([*link.before, *self.worlds])
            return
        if logged_out or kind == fix.TEST_REQUEST or (kind == fix.HEARTBEAT and Tag.TestReqID not in message):
            return
        if not self.worlds:
            self._find_count(message)
            return
        if kind == fix.RESEND_REQUEST and 0 < (message.number(Tag.BeginSeqNo) or 0) < link.stated:
            summary = f"expected no request below its NextExpectedMsgSeqNum {link.stated}, got one"
            self._report(
                Lapse(rules.NEXT_EXPECTED, f"{summary} from {message[Tag.BeginSeqNo]}", "stated"),
                derails=True,
            )
            return
        fits = [fit for world in self.worlds for fit in replies.in_turn(world, message, self.terms)]
        if kind == fix.RESEND_REQUEST:
            fits += [
                Fit(world)
                for world in self.worlds
                if _may_ask(world, again=link.asked or link.stated > 0)
                and not any(fit.met for fit in replies.in_turn(world, message, self.terms))
            ]
            link.asked = True
        elif kind == fix.HEARTBEAT and (echoed := self._references.test_requests.get(message[Tag.TestReqID])):
            # Where the TestRequest came early, the venue may answer it or not.
            early = (world for world in self.worlds if world.gap_seen >= echoed.position)
            fits += [Fit(world) for world in early if not _owes_by(world, echoed)]
        elif kind == fix.LOGOUT and not fits and (not link.open or self._may_leave(time)):
            fits = [Fit(world.but(phase=Phase.ENDING, due=())) for world in self.worlds]
        if self._adopt(fits):
            return
        got = describe(message, self.terms.dictionary)
        if kind == fix.HEARTBEAT:
            asked = self._references.test_requests.get(message[Tag.TestReqID])
            if rule := self._references.barred(message, self.worlds):
                owed = first_owed(self.worlds[0])
                if not owed or owed.rule is not rule:
                    self._report(Lapse(rule, f"expected no answer, got {got}"), derails=True)
                    return
            elif not any(map(first_owed, self.worlds)) or (asked and not _is_owed(asked, self.worlds)):
                return
        # A request that fits no world comes nearest to those that owe one.
        asking = [world for world in self.worlds if (owed := first_owed(world)) and owed.kind == "ask"]
        worlds = [*asking, *self.worlds] if kind == fix.RESEND_REQUEST else self.worlds
        self._report(blame(worlds, got, about_numbers=kind in (fix.RESEND_REQUEST, fix.LOGOUT)), derails=True)

    def _may_be_in_use(self, logout: Message) -> bool:
        """Whether a Logout may turn a good Logon away only because the venue holds our last connection."""
        link = self.link
        if link.logged_on or link.logon is None or self.terms.recorded:
            return False
        miscounted = says_too_low(logout) and not link.logon.flag(Tag.ResetSeqNumFlag)
        return not miscounted and any(world.phase is Phase.ACTIVE for world in self.worlds)

    def _judge_logon_alone(self, logon: Message, answer: Message) -> None:
        """What can be said of the answer to a Logon while the venue's count is unknown."""
        self.verdict.exercised.update((rules.LOGON_ANSWERED.id, rules.LOGON_ECHOES.id))
        if answer.number(Tag.HeartBtInt) != logon.number(Tag.HeartBtInt):
            summary = f"expected HeartBtInt {logon.get(Tag.HeartBtInt)}, got {answer.get(Tag.HeartBtInt)}"
            self._report(Lapse(rules.LOGON_ECHOES, summary))

    def _initiator_logon(self, logon: Message) -> None:
        self.standard.initiator_logon = logon
        self.link.interval = logon.number(Tag.HeartBtInt) or 0
        if logon.flag(Tag.ResetSeqNumFlag):
            self.worlds = [World(Phase.AWAITING_LOGON, 1)]

    def _find_count(self, message: Message) -> None:
        """The answer to a TestRequest shows which number the venue has reached."""
        for index, probe in enumerate(self._unplaced):
            if message.type == fix.HEARTBEAT and probe.message.get(Tag.TestReqID) == message.get(
                Tag.TestReqID
            ):
                since, self._unplaced = self._unplaced[index + 1 :], []
                self.worlds = [World(Phase.ACTIVE, probe.number + 1)]
                for inbound in since:
                    self._advance(inbound)
                return

    # Bookkeeping

    def _set(self, worlds: Iterable[World]) -> None:
        found = list(worlds)
        self.worlds = found if len(found) < 2 else list(dict.fromkeys(found))
        if len(self.worlds) > MAX_WORLDS:
            self.worlds = []

    def _adopt(self, fits: list[Fit], *, timed: bool = False) -> bool:
        """Keep the worlds that ask least of our forgiveness, then those that break only SHOULD rules.

        If the venue turns out to be in one of those, it has broken that rule and not lost its count.
        """
        if not fits:
            return False
        best = fits[0]
        if len(fits) == 1 and not (best.lapses or best.world.lapses):
            self.worlds = [best.world]
        else:
            fits = [fit._replace(lapses=fit.world.lapses + fit.lapses) for fit in fits]
            fits.sort(key=lambda fit: len(fit.lapses))
            best = fits[0]
            self._set(
                fit.world.but(lapses=fit.lapses[len(best.lapses) :]) if fit.lapses else fit.world
                for fit in fits
                if all(lapse.rule.level == "should" for lapse in fit.lapses[len(best.lapses) :])
            )
        if best.met:
            for name in replies.rules_met(best.met, self.terms):
                self.verdict.exercised[name] += 1
            if best.met.kind == "heartbeat":
                self._prove()
        for lapse in dict.fromkeys(best.lapses):
            self._report(lapse, timed=timed)
        return True

    def _prove(self) -> None:
        self._proven_at = self._position
        if self._unproven:
            self.verdict.exercised.update(self._unproven)
            self._unproven.clear()

    def _report(
        self, lapse: Lapse, *, derails: bool = False, diverges: bool = False, timed: bool = False
    ) -> None:
        self.verdict.exercised[lapse.rule.id] += 1
        diverges &= not derails
        violation = Violation(
            lapse.rule, lapse.summary, self._position, lapse.variant, derails, timed, diverges
        )
        self.verdict.violations.append(violation)
        self.stopped |= derails


def _may_ask(world: World, *, again: bool) -> bool:
    """Whether a ResendRequest that nothing called for is in order: a repeat, or the next chunk."""
    first_of_its_kind = not again and any(due.kind == "ask" and due.required for due in world.due)
    return world.gap_seen > 0 and not first_of_its_kind


def _must_admit(world: World) -> bool:
    """A world in which the Logon is good only if the venue has sent more than we saw does not count."""
    return world.phase is Phase.ACTIVE and not any(due.kind == "logon" and due.through for due in world.due)


def _owes_only_logout(world: World) -> bool:
    return [due.kind for due in (*world.due, *world.later) if due.required] == ["logout"]


def _owes_by(world: World, message: Inbound) -> bool:
    """Whether this message, or one before it, must still get a reply other than a ResendRequest."""
    return any(
        due.required and due.kind != "ask" and due.cause.position <= message.position for due in world.due
    )


def _is_owed(test_request: Inbound, worlds: list[World]) -> bool:
    return any(due.cause is test_request and due.kind == "heartbeat" for world in worlds for due in world.due)


def judge_session(trace: Trace, terms: Terms) -> Verdict:
    monitor = Monitor(terms)
    for position, event in enumerate(trace.events):
        monitor.feed(position, event)
    return monitor.finish()
