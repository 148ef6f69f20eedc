"""The speed and the memory of the Spiranda machine, in CPU time.

The targets: at least 100,000 reductions a second; the cost of one within a factor of 2 between 100 and 10,000
waiting processes; and memory that is flat over ten million.
"""

import argparse
import resource
import statistics
import sys
import time

from venuecheck.models.spiranda import Machine, Program, load, seeded

SIZES = (100, 10_000)
ROUNDS, REDUCTIONS = 7, 60_000

# Each load keeps n processes waiting, and each of them takes its turn.
PROGRAM = """
proc node with from to = ? from(x); ! to(x + 1); instantiate node with from to
proc chain with n from last =
    if n == 1 then instantiate node with from last
    else (new to) (instantiate node with from to | instantiate chain with (n - 1) to last)
proc ring with n = (new first last) (
    instantiate chain with n first last | ! first(0) | replicate(? last(x); delay@1; ! first(x)))

proc worker with jobs = ? jobs(reply); ! reply(); instantiate worker with jobs
proc boss with jobs = (new reply) (! jobs(reply); ? reply(); delay@1; instantiate boss with jobs)
proc workers with n jobs =
    if n == 0 then 0 else (instantiate worker with jobs | instantiate workers with (n - 1) jobs)
proc pool with n = (new jobs) (instantiate workers with n jobs | instantiate boss with jobs)

proc sleeper with period = delay@period; instantiate sleeper with period
proc sleepers with n =
    if n == 0 then 0 else (instantiate sleeper with (n + 100) | instantiate sleepers with (n - 1))

proc ping with c = ! c(1); ? c(x); delay@1; instantiate ping with c
proc pong with c = ? c(x); ! c(x); instantiate pong with c
proc pairs with n =
    if n == 0 then 0
    else (new c) (instantiate ping with c | instantiate pong with c | instantiate pairs with (n - 2))

proc patient with c = ? c(x); instantiate patient with c or delay@1000000000; 0
proc caller with c = ! c(1); delay@1; instantiate caller with c
proc patients with n c =
    if n == 0 then 0 else (instantiate patient with c | instantiate patients with (n - 1) c)
proc timeouts with n = (new c) (instantiate patients with n c | instantiate caller with c)

-- Each turn abandons a receiver, a sender, a replicated process and a time-out.
fun double x = 2 * x
proc litter with n old = (new a b c d) (
    ? a(x); ! b(x) | ! b(n); ? a(x) | replicate(? c(x); ! c(x)) | ! d(double n)
    | (? d(x); delay@1; instantiate litter with (n + 1) a or delay@1000000000; 0))
proc littering = (new a) instantiate litter with 0 a
"""
LOADS = {
    "ring": "a token goes round a ring",
    "pool": "workers wait on one channel",
    "sleepers": "delays of different lengths",
    "pairs": "all are ready at once",
    "timeouts": "choices with a time-out",
}


def advance(machine: Machine, reductions: int) -> float:
    """Microseconds a reduction, over at least so many."""
    first, start, stride = machine.reductions, time.process_time(), 1
    while machine.reductions - first < reductions:
        before = machine.reductions
        machine.run(machine.now + stride)
        stride *= 2 if machine.reductions - before < 1000 else 1
    return (time.process_time() - start) / (machine.reductions - first) * 1e6


def started(program: Program, proc: str, *arguments: int) -> Machine:
    machine = Machine(program, seeded(1))
    machine.start(proc, *arguments)
    machine.run(0)
    return machine


def speed(program: Program) -> bool:
    met = True
    print(f"{'reductions a second, with waiting:':38}{SIZES[0]:>10,}{SIZES[1]:>10,}  ratio of cost")
    for proc, words in LOADS.items():
        machines = [started(program, proc, size) for size in SIZES]
        rounds = [[advance(machine, REDUCTIONS) for machine in machines] for _ in range(ROUNDS)]
        small, large = (statistics.median(column) for column in zip(*rounds, strict=True))
        good = max(small, large) <= 10 and large / small <= 2
        rates = f"{1e6 / small:10,.0f}{1e6 / large:10,.0f}"
        print(f"{words:38}{rates}  {large / small:.2f}{'  MISSED' * (not good)}", flush=True)
        met &= good
    return met


def memory(program: Program, reductions: int) -> bool:
    machine, peaks, costs = started(program, "littering"), [], []
    for _ in range(10):
        costs.append(advance(machine, reductions // 10))
        peaks.append(
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            / (1 << (20 if sys.platform == "darwin" else 10))
        )
    good = peaks[-1] - peaks[0] < 1
    abandoned = sum(wait.processes for wait in machine.waiting())
    print(
        f"peak memory: {peaks[0]:.1f} MB after {reductions // 10:,} reductions, {peaks[-1]:.1f} MB after "
        f"{machine.reductions:,}, with {abandoned:,} processes abandoned, at "
        f"{1e6 / statistics.mean(costs):,.0f} reductions a second{'  MISSED' * (not good)}",
        flush=True,
    )
    return good


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reductions", type=int, default=10_000_000, help="for the measure of memory")
    reductions, program = parser.parse_args().reductions, load(PROGRAM)
    if reductions < 10:
        parser.error("--reductions must be at least 10")
    # Memory goes first, since the large loads would raise the peak and so hide a leak.
    return int(not all([memory(program, reductions), speed(program)]))


if __name__ == "__main__":
    raise SystemExit(main())
