"""Turns lowered processes into the closures that the machine runs.

A step takes an environment, and returns the next step with its environment, or None once the process waits
or has ended. A process that waits keeps only the names that it will use. Were it to keep others, it could
hold on to a channel, and through that to a chain of processes that can never run again.
"""

from __future__ import annotations

from typing import Any

from venuecheck.models.spiranda import tree
from venuecheck.models.spiranda.channels import Action, Channel, Offer, Step
from venuecheck.models.spiranda.errors import Mistake
from venuecheck.models.spiranda.evaluation import MACHINE, Env, Evaluator, Scope, extended, picker, slot
from venuecheck.models.spiranda.tree import Definition, Term
from venuecheck.models.spiranda.values import brief


def compile_procs(definitions: dict[str, Definition]) -> dict[str, Step]:
    """The first step of each proc. Its environment is the machine, then the arguments."""
    evaluator = Evaluator(definitions)
    procs: dict[str, Step] = {}
    for name, one in definitions.items():
        if one.is_process:
            procs[name] = _Steps(name, evaluator, procs).step(one.body, extended(MACHINE, *one.parameters))
    return procs


def _end(env: Env) -> None:
    return None


def _trimmed(scope: Scope, used: frozenset[str]) -> tuple[Scope, Step]:
    kept = (*MACHINE, *sorted(used))
    return kept, picker([slot(scope, name) for name in kept])


class _Steps:
    def __init__(self, proc: str, evaluator: Evaluator, procs: dict[str, Step]) -> None:
        self.proc, self.evaluator, self.procs = proc, evaluator, procs

    def step(self, term: Term, scope: Scope) -> Step:
        match term:
            case tree.Send() | tree.Receive() | tree.Delay():
                return self.single(term, scope, lasting=False)
            case tree.Choice():
                return self.choice(term, scope)
            case tree.Parallel():
                return self.parallel(term, scope)
            case tree.Replicate():
                return self.replicate(term, scope)
            case tree.New():
                return self.new(term, scope)
            case tree.Instantiate():
                return self.instantiate(term, scope)
            case tree.If():
                test = self.evaluator.simple(term.condition, scope)
                then, otherwise = self.step(term.then, scope), self.step(term.otherwise, scope)
                return lambda env: (then if test(env) else otherwise, env)
            case tree.Let():
                value = self.evaluator.value(term.value, scope)
                body = self.step(term.body, extended(scope, term.pattern))
                return lambda env: (body, (*env, value(env)))
        assert isinstance(term, tree.Match)
        return self.evaluator.selector(term, scope, self.step)

    def parallel(self, term: tree.Parallel, scope: Scope) -> Step:
        steps = [self.step(process, scope) for process in term.processes]

        def fork(env: Env) -> None:
            machine = env[0]
            for step in steps:
                machine.unexplored.append((step, env, machine.copy))

        return fork if steps else _end

    def replicate(self, term: tree.Replicate, scope: Scope) -> Step:
        if isinstance(term.body, (tree.Send, tree.Receive)):
            return self.single(term.body, scope, lasting=True)
        inner, keep = _trimmed(scope, term.free)
        body = self.step(term.body, inner)
        return lambda env: env[0].replicate(body, keep(env))

    def new(self, term: tree.New, scope: Scope) -> Step:
        names, silent = [name.text for name in term.names], term.silent
        body = self.step(term.body, extended(scope, *term.names))

        def restrict(env: Env) -> Any:
            for name in names:
                channel = Channel(name, silent)
                if name in env[0].watched:
                    channel.tap = env[0].watched[name]()
                env += (channel,)
            return body, env

        return restrict

    def instantiate(self, term: tree.Instantiate, scope: Scope) -> Step:
        at, name, procs = term.at, term.name, self.procs
        arguments = self.evaluator.row([tree.Name(at, MACHINE[0]), *term.arguments], scope)

        def enter(env: Env) -> Any:
            machine = env[0]
            machine.fuel -= 1
            if machine.fuel < 0:
                raise machine.exhausted(at)
            return procs[name], arguments(env)

        return enter

    def single(self, term: tree.Guard, scope: Scope, lasting: bool) -> Step:
        offer = self.offer(term, scope, lasting)
        if isinstance(term, tree.Delay):
            return lambda env: env[0].timers.add(offer(env))
        return lambda env: env[0].post(offer(env))

    def choice(self, term: tree.Choice, scope: Scope) -> Step:
        makers = [(self.offer(guard, scope, False), isinstance(guard, tree.Delay)) for guard in term.guards]
        mixed = {tree.Send, tree.Receive} <= set(map(type, term.guards))

        def choose(env: Env) -> None:
            rivals: list[Offer] = []
            delays: list[Offer] = []
            for make, is_delay in makers:
                (delays if is_delay else rivals).append(make(env))
            env[0].post_choice(rivals, delays, mixed)

        if [is_delay for _, is_delay in makers] != [False, True]:
            return choose
        # One action with a time-out is the commonest choice.
        (act, _), (time_out, _) = makers
        return lambda env: env[0].post_choice([act(env)], [time_out(env)], False)

    def offer(self, term: tree.Guard, scope: Scope, lasting: bool) -> Step:
        """A closure that makes the offer of a guard."""
        patterns = [term.pattern] if isinstance(term, tree.Receive) else []
        inner, keep = _trimmed(scope, term.then.free - set(extended((), *patterns)))
        following = self.step(term.then, extended(inner, *patterns))
        then = None if following is _end else following
        if isinstance(term, tree.Delay):
            return self.delay(term, scope, Action("delay", term.at, self.proc, "", then), keep)

        channel_of = self.evaluator.simple(term.channel, scope)
        written = term.channel.text if isinstance(term.channel, (tree.Name, tree.Global)) else ""
        if isinstance(term, tree.Send):
            action = Action("send", term.at, self.proc, written, then, lasting=lasting)
            value = self.evaluator.simple(term.value, scope)

            def send(env: Env) -> Offer:
                offer = Offer()
                offer.action, offer.env, offer.value = action, keep(env), value(env)
                offer.channel = channel = channel_of(env)
                offer.line = channel.senders
                return offer

            return send

        spreads = not isinstance(term.pattern, tree.Name)
        action = Action("receive", term.at, self.proc, written, then, spreads, lasting)

        def receive(env: Env) -> Offer:
            offer = Offer()
            offer.action, offer.env = action, keep(env)
            offer.channel = channel = channel_of(env)
            offer.line = channel.receivers
            if channel.sink:
                raise Mistake(action.at, f"'{channel.name}' leads out of the program, which cannot read it.")
            return offer

        return receive

    def delay(self, term: tree.Delay, scope: Scope, action: Action, keep: Step) -> Step:
        length_of = self.evaluator.simple(term.length, scope)

        def delay(env: Env) -> Offer:
            length = length_of(env)
            if length < 0:
                raise Mistake(action.at, f"a delay cannot be negative, and this one is {brief(length)}.")
            machine, offer = env[0], Offer()
            offer.action, offer.env, offer.value = action, keep(env), machine.now + length
            offer.rivals, offer.copy = None, machine.copy
            return offer

        return delay
