"""What a conforming venue may do with each message that it is sent.

How this works: FIX leaves choices open, so the oracle follows every state that a conforming venue could be
in, each a `World`. `after` gives the worlds that one more inbound message leads to, each with the replies
that it now owes. `replies.py` strikes those off as the venue speaks, and drops the worlds that it
contradicts. When none is left, the venue has broken a rule.

Session replies come in the order of their causes and wait in `due`. Answers to application messages, and
resends, may come at any time and wait in `later`.

Some rules demand no reply, only the right count. Such a rule is the world's `suspect` until a later reply
proves the count, and takes the blame if the venue turns out to have lost it.
"""

from __future__ import annotations

from enum import Enum, auto
from typing import Literal, NamedTuple

from venuecheck.fix import message as fix
from venuecheck.fix.tags import Tag
from venuecheck.properties.rule import Property
from venuecheck.properties.session import rules
from venuecheck.properties.session.inbound import Flaw, Inbound, Terms

OPEN_END = 1 << 62
_UNPROVEN_KEPT = 24
_HELD_KEPT = 16
# Engines check the numbers of these types in code of their own, so a fault there is a finding of its own.
_OWN_PATH = {fix.RESEND_REQUEST: "resend-request", fix.REJECT: "reject", fix.SEQUENCE_RESET: "gap-fill"}


class Phase(Enum):
    AWAITING_LOGON = auto()
    ACTIVE = auto()
    ENDING = auto()


class Due(NamedTuple):
    """A reply. `need` is True, False for an optional one, or the SHOULD rule that leaving it out breaks."""

    kind: Literal["logon", "heartbeat", "ask", "reject", "logout", "end", "resend", "answer"]
    rule: Property
    cause: Inbound
    need: bool | Property = True
    number: int = 0  # ask: where the gap starts; resend: the next number owed; logon: what 789 must say
    through: int = 0  # resend: the last number owed
    flaw: Flaw | None = None
    variant: str = ""

    @property
    def required(self) -> bool:
        """An end is always required; its `need` is about the Logout before the disconnect."""
        return self.need is True or self.kind == "end"


class Suspect(NamedTuple):
    rule: Property
    cause: Inbound | None
    position: int
    variant: str = ""


class Lapse(NamedTuple):
    """A broken rule that leaves the venue's state known."""

    rule: Property
    summary: str
    variant: str = ""


class World(NamedTuple):
    phase: Phase
    expected: int
    due: tuple[Due, ...] = ()
    later: tuple[Due, ...] = ()
    held: tuple[Inbound, ...] = ()  # early messages, which the venue has queued or dropped
    forgot: int = 0  # what it expected when `held` grew too long to follow
    top: int = 0  # the highest early number
    asked: int = 0  # the end of the open ResendRequest
    gap_seen: int = 0  # the position of the last message that met a gap, until a reply proves it closed
    recovered: bool = False  # a gap has been closed on this connection
    suspect: Suspect | None = None
    unproven: tuple[int, ...] = ()  # what it would expect if a disconnect lost the last messages
    lapses: tuple[Lapse, ...] = ()  # SHOULD rules that the venue has broken, if this is its world

    def but(self, **changes: object) -> World:
        """As `_replace`, in a third of the time."""
        values: list[object] = [*self]
        for name in changes:
            values[_PLACES[name]] = changes[name]
        return tuple.__new__(World, values)

    def owing(self, *dues: Due) -> World:
        return self.but(due=self.due + dues)

    def owing_later(self, due: Due) -> World:
        return self.but(later=(*self.later, due))

    def suspecting(self, rule: Property, cause: Inbound, variant: str = "") -> World:
        return self.but(suspect=Suspect(rule, cause, cause.position, variant))

    def counting(self, expected: int) -> World:
        unproven = (*self.unproven, self.expected)
        if len(unproven) > _UNPROVEN_KEPT:
            unproven = unproven[:1] + unproven[2:]
        return self.but(expected=expected, unproven=unproven)


_PLACES = {name: place for place, name in enumerate(World._fields)}


class Unspecified(Exception):
    """The standard does not say what follows, so nothing is judged until the numbers are known again."""


class Standard:
    """The transitions. The monitor keeps the attributes, which hold in every world, up to date."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self.has_forgotten = False  # some world may have `forgot` set
        self.last_sent = 0  # the venue's highest number
        self.first_number: dict[str, int] = {}  # under which each ClOrdID was first sent
        self.answered: dict[str, set[str]] = {}  # the kinds of report that each ClOrdID has had
        self.initiator_logon: fix.Message | None = None  # of the present connection, if the venue initiates

    def after(self, world: World, inbound: Inbound) -> list[World]:
        if inbound.number >= fix.TOP_NUMBER - 1 and not self.terms.recorded:
            raise Unspecified
        if world.phase is Phase.AWAITING_LOGON:
            return self._first(world, inbound)
        if world.phase is Phase.ENDING:
            return [self._while_ending(world, inbound)]
        if world.top >= world.expected or inbound.number > world.expected:
            world = world.but(gap_seen=inbound.position)
        worlds = self._active(world, inbound)
        if len(worlds) == 1:
            return self._drain(worlds[0])
        return [drained for next_world in worlds for drained in self._drain(next_world)]

    # Logon

    def _first(self, world: World, inbound: Inbound) -> list[World]:
        message, flaw = inbound.message, inbound.flaw
        if message.type != fix.LOGON:
            return [self._refusing(world, inbound, rules.FIRST_NOT_LOGON, need=False)]
        if flaw:
            if message.flag(Tag.ResetSeqNumFlag) and not self.initiator_logon:
                raise Unspecified
            rule = flaw.rule if flaw.rule is rules.ENCRYPTION else rules.INVALID_LOGON
            return [self._refusing(world, inbound, rule, need=rules.REFUSAL_EXPLAINED)]
        if message.flag(Tag.ResetSeqNumFlag) and not self.initiator_logon:
            return self._reset_by_logon(inbound)
        if len(world.unproven) >= _UNPROVEN_KEPT - 1 and not self.terms.recorded:
            raise Unspecified  # the disconnect may have lost more messages than we have kept counts for
        starts = dict.fromkeys((world.expected, *world.unproven))
        return [next_world for start in starts for next_world in self._logon(_rewound(world, start), inbound)]

    def _reset_by_logon(self, inbound: Inbound) -> list[World]:
        if inbound.number != 1:
            raise Unspecified
        world = World(Phase.ACTIVE, 2, (Due("logon", rules.LOGON_RESETS, inbound, number=2),))
        return [world.suspecting(rules.LOGON_RESETS, inbound)]

    def _logon(self, world: World, inbound: Inbound) -> list[World]:
        gap, wanted = inbound.number > world.expected, inbound.message.number(Tag.NextExpectedMsgSeqNum)
        reply = Due("logon", rules.LOGON_ANSWERED, inbound, number=world.expected + (not gap))
        if inbound.number < world.expected:
            return [self._refusing(world, inbound, rules.LOGON_TOO_LOW, need=rules.REFUSAL_EXPLAINED)]
        worlds = []
        if wanted and wanted > self.last_sent + 1:
            worlds.append(self._refusing(world, inbound, rules.NEXT_EXPECTED, need=rules.REFUSAL_EXPLAINED))
            if self.initiator_logon:
                return worlds
            # An acceptor may have numbered messages that we never saw; its Logon will show whether it has.
            reply = reply._replace(through=wanted)
        world = world.but(phase=Phase.ACTIVE)
        if not self.initiator_logon:
            world = world.owing(reply)
        if wanted and wanted <= self.last_sent:
            world = world.owing_later(
                Due("resend", rules.NEXT_EXPECTED, inbound, True, wanted, self.last_sent)
            )
        if gap:
            # With tag 789 from the venue, the gap is ours to fill unasked.
            told = self.initiator_logon is not None and Tag.NextExpectedMsgSeqNum in self.initiator_logon
            world = _holding(world, inbound).owing(
                Due("ask", rules.LOGON_GAP, inbound, not told, world.expected)
            )
            return [*worlds, world.but(asked=OPEN_END, gap_seen=inbound.position)]
        world = world.counting(world.expected + 1)
        kept = world.suspect and world.suspect.rule is rules.NUMBER_KEPT
        return [*worlds, world if kept else world.suspecting(rules.NUMBERS_SURVIVE, inbound)]

    def _refusing(self, world: World, inbound: Inbound, rule: Property, *, need: bool | Property) -> World:
        """`need` says whether a Logout is owed before the disconnect."""
        dues = [Due("reject", rule, inbound, need=False), Due("end", rule, inbound, need=need)]
        if rule is rules.LOGON_TOO_LOW:
            dues.insert(0, Due("logon", rule, inbound, need=False))
        if inbound.number != world.expected:
            world = world.suspecting(rules.NUMBER_KEPT, inbound, "refused-logon")
        return _ending(world, inbound).owing(*dues)

    # In session

    def _active(self, world: World, inbound: Inbound) -> list[World]:
        message, flaw = inbound.message, inbound.flaw
        if flaw and flaw.fatal and inbound.number <= world.expected:
            need = False if flaw.rule is rules.BEGIN_STRING else rules.ENDING_EXPLAINED
            reject = Due("reject", flaw.rule, inbound, need, flaw=flaw)
            return [
                _ending(world, inbound).owing(reject, Due("end", flaw.rule, inbound, rules.ENDING_EXPLAINED))
            ]
        if message.type == fix.LOGON and inbound.number >= world.expected:
            raise Unspecified
        if message.type == fix.LOGON and message.flag(Tag.ResetSeqNumFlag):
            return self._reset_by_logon(inbound)
        if message.type == fix.SEQUENCE_RESET and not message.flag(Tag.GapFillFlag):
            return [self._reset(world, inbound)]
        if inbound.number == world.expected:
            return self._accept(world, inbound)
        if flaw:
            raise Unspecified  # whether the flaw or the number is looked at first
        if inbound.number > world.expected:
            return self._too_high(world, inbound)
        if message.type == fix.RESEND_REQUEST:
            world = self._serving(world, inbound, rules.RESENDS, need=False)
        if message.flag(Tag.PossDupFlag):
            # In the course of a recovery, the resend of a message that was queued proves nothing by itself.
            return [world if world.gap_seen else world.suspecting(rules.DUPLICATE, inbound)]
        variant = _OWN_PATH.get(message.type, "")
        if message.type == fix.LOGOUT:
            world = world.suspecting(rules.NUMBER_KEPT, inbound, "too-low")
        ending = Due("end", rules.TOO_LOW, inbound, rules.ENDING_EXPLAINED, variant=variant)
        return [_ending(world, inbound).owing(Due("reject", rules.TOO_LOW, inbound, need=False), ending)]

    def _reset(self, world: World, inbound: Inbound) -> World:
        target = inbound.message.number(Tag.NewSeqNo)
        if inbound.flaw or target is None or (target >= fix.TOP_NUMBER and not self.terms.recorded):
            raise Unspecified
        if target >= world.expected:
            return world.counting(target).suspecting(rules.RESET, inbound)
        reject = Due("reject", rules.BAD_RESET, inbound, flaw=Flaw(rules.BAD_RESET, (5,), (36,)))
        return world.owing(reject).suspecting(rules.BAD_RESET, inbound)

    def _too_high(self, world: World, inbound: Inbound) -> list[World]:
        kind = inbound.message.type
        variant = _OWN_PATH.get(kind) or ("after-recovery" if world.recovered else "")
        ask = Due("ask", rules.GAP, inbound, number=world.expected, variant=variant)
        asking = world if world.asked else world.owing(ask).but(asked=OPEN_END)
        if kind == fix.RESEND_REQUEST:
            if world.asked:
                need = rules.ASKS_AGAIN if self._range(inbound) and _is_owed_answer(inbound) else False
                asking = world.owing(ask._replace(rule=rules.ASKS_AGAIN, need=need, variant=""))
            asking = self._serving(asking, inbound, rules.RESENDS_IN_GAP)
        worlds = [_holding(asking, inbound)]
        if (world.forgot or len(world.held) >= _HELD_KEPT) and not self.terms.recorded:
            # Each would be a world of its own. If all are resent, it is as if the venue had dropped them.
            worlds = [worlds[0].but(held=(), forgot=world.forgot or world.expected)]
            self.has_forgotten = True
        if kind == fix.LOGOUT:
            ask = ask._replace(
                rule=rules.LOGOUT_GAP, need=False if world.asked else rules.LOGOUT_GAP, variant=""
            )
            leaving = world.owing(ask, Due("logout", rules.LOGOUT_GAP, inbound))
            worlds.append(_ending(leaving, inbound))
            return [one.suspecting(rules.NUMBER_KEPT, inbound) for one in worlds]
        return worlds

    def _accept(self, world: World, inbound: Inbound) -> list[World]:
        """A message with the expected number."""
        message, kind, before = inbound.message, inbound.message.type, world
        world = world.counting(world.expected + 1)
        if flaw := inbound.flaw:
            return self._rejecting(world, inbound, flaw)
        if kind == fix.TEST_REQUEST:
            return [world.owing(Due("heartbeat", rules.TEST_REQUEST, inbound, _is_owed_answer(inbound)))]
        if kind == fix.RESEND_REQUEST:
            return self._accept_resend_request(world, inbound)
        if kind == fix.LOGOUT:
            world = world.owing(Due("logout", rules.LOGOUT_ANSWERED, inbound))
            return [world.but(phase=Phase.ENDING)]
        if kind == fix.SEQUENCE_RESET:
            target = message.number(Tag.NewSeqNo) or 0
            if target >= fix.TOP_NUMBER and not self.terms.recorded:
                raise Unspecified
            if target > inbound.number:
                rule = rules.RECOVERS if before.top >= before.expected else rules.GAP_FILL
                return [before.counting(target).suspecting(rule, inbound)]
            reject = Due("reject", rules.BAD_GAP_FILL, inbound, flaw=Flaw(rules.BAD_GAP_FILL, (5,), (36,)))
            # The standard does not say whether this one uses up its number.
            counts = (world, before.but(gap_seen=inbound.position))
            return [one.owing(reject).suspecting(rules.BAD_GAP_FILL, inbound) for one in counts]
        if kind in fix.SESSION_TYPES:
            rule = rules.REJECT_COUNTED if kind == fix.REJECT else rules.HEARTBEAT_ACCEPTED
            return [world.suspecting(rules.KEEPS_LIVE if inbound.late_echo else rule, inbound)]
        if kind == self.terms.unsupported_type:
            return [world.owing_later(Due("answer", rules.UNSUPPORTED, inbound))]
        if kind == fix.NEW_ORDER and (order := message.get(Tag.ClOrdID)) and order not in self.answered:
            rule = rules.RESEND_NEW if message.flag(Tag.PossResend) else rules.ORDER_NOT_LOST
            need = self.first_number.get(order) == inbound.number
            if self.terms.answers_orders:
                return [world.owing_later(Due("answer", rule, inbound, need))]
        return [world if message.flag(Tag.PossDupFlag) else world.suspecting(rules.VALID_ACCEPTED, inbound)]

    def _rejecting(self, world: World, inbound: Inbound, flaw: Flaw) -> list[World]:
        reject = Due("reject", flaw.rule, inbound, flaw=flaw)
        in_turn = inbound.message.type in fix.SESSION_TYPES
        world = world.owing(reject) if in_turn else world.owing_later(reject)
        world = world.suspecting(rules.REJECT_USES_NUMBER, inbound)
        if flaw.rule is rules.THIRD_PARTY or (flaw.rule is rules.ORIG_TIME and flaw.reasons == (10,)):
            return [
                world,
                world.owing(Due("end", flaw.rule, inbound, need=False)).but(phase=Phase.ENDING),
            ]
        if inbound.message.type in (fix.SEQUENCE_RESET, fix.LOGOUT):
            raise Unspecified
        return [world]

    def _accept_resend_request(self, world: World, inbound: Inbound) -> list[World]:
        if self._range(inbound):
            return [self._serving(world, inbound, rules.RESENDS).suspecting(rules.RESENDS, inbound)]
        # Nothing can be resent. Ignoring it, rejecting it and ending the session are all defensible.
        world = world.owing(Due("reject", rules.RESENDS, inbound, need=False)).suspecting(
            rules.RESENDS, inbound
        )
        return [
            world,
            world.owing(Due("end", rules.RESENDS, inbound, need=False)).but(phase=Phase.ENDING),
        ]

    def _range(self, inbound: Inbound) -> range:
        begin, end = inbound.message.number(Tag.BeginSeqNo) or 0, inbound.message.number(Tag.EndSeqNo) or 0
        open_ended = end == self.terms.version.open_end
        return range(begin, (self.last_sent if open_ended else min(end, self.last_sent)) + 1 if begin else 0)

    def _serving(self, world: World, inbound: Inbound, rule: Property, *, need: bool = True) -> World:
        wanted = self._range(inbound)
        if not wanted:
            return world.owing_later(Due("reject", rule, inbound, need=False))  # an early one may be queued
        if not (need and _is_owed_answer(inbound)):
            return world
        return world.owing_later(Due("resend", rule, inbound, True, wanted[0], wanted[-1]))

    def _drain(self, world: World) -> list[World]:
        """The venue acts on an early message whose turn has come, or has dropped it and awaits its resend."""
        if not world.top or world.phase is not Phase.ACTIVE:
            return [world]
        if world.expected > world.top:
            return [world.but(held=(), forgot=0, top=0, asked=0, recovered=True)]
        ready = next((inbound for inbound in world.held if inbound.number == world.expected), None)
        held = tuple(inbound for inbound in world.held if inbound.number > world.expected)
        world = world.but(held=held, asked=world.asked if world.asked >= world.expected else 0)
        if ready is None:
            return [world]
        if ready.message.type in (fix.LOGON, fix.RESEND_REQUEST, fix.TEST_REQUEST):  # may be acted on early
            queued = [world.counting(world.expected + 1)]
        else:
            queued = [one.but(suspect=world.suspect) for one in self._accept(world, ready)]
        return [*(drained for one in queued for drained in self._drain(one)), world]

    def _while_ending(self, world: World, inbound: Inbound) -> World:
        """A venue that is ending the session may still take messages in turn, or may not."""
        message = inbound.message
        is_reset = message.type == fix.SEQUENCE_RESET and not message.flag(Tag.GapFillFlag)
        if inbound.number != world.expected and not is_reset:
            return world.but(gap_seen=inbound.position)
        target = (message.number(Tag.NewSeqNo) or 0) if message.type == fix.SEQUENCE_RESET else 0
        world = world.counting(max(target, world.expected + (not is_reset)))
        if message.type == fix.NEW_ORDER:
            world = world.owing_later(Due("answer", rules.ORDER_NOT_LOST, inbound, need=False))
        return _counting_held(world)


def _is_owed_answer(request: Inbound) -> bool:
    """A resent TestRequest or ResendRequest should have been gap-filled, so the venue may only count it."""
    return not request.message.flag(Tag.PossDupFlag)


def _holding(world: World, inbound: Inbound) -> World:
    return world.but(held=(*world.held, inbound), top=max(world.top, inbound.number))


def _ending(world: World, inbound: Inbound) -> World:
    """The message that ends a session may or may not be counted, if it has the expected number."""
    world = world.but(phase=Phase.ENDING)
    return world.counting(world.expected + 1) if inbound.number == world.expected else world


def _counting_held(world: World) -> World:
    while any(inbound.number == world.expected for inbound in world.held):
        world = world.counting(world.expected + 1)
    return world


def _rewound(world: World, expected: int) -> World:
    """As if the last connection had ended with the venue expecting this number."""
    later = tuple(due for due in world.later if due.cause.number < expected)
    return world.but(expected=expected, unproven=(), later=later)


def disconnected(world: World) -> World:
    later = tuple(due for due in world.later if due.kind == "answer" and due.rule is not rules.UNSUPPORTED)
    fresh = World(Phase.AWAITING_LOGON, world.expected, later=later)
    return fresh.but(suspect=world.suspect, unproven=world.unproven, lapses=world.lapses)
