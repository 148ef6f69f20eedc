"""The book's cost per order at 10,000 and at 100,000 resting orders. The target is a ratio of at most 2."""

import random
import statistics
import time
from decimal import Decimal
from itertools import count

from venuecheck.models.lit.book import Book
from venuecheck.models.lit.engine import Order
from venuecheck.models.lit.rulebook import Instrument, Policy

SIZES = (10_000, 100_000)
ROUNDS, REQUESTS = 5, 20_000
MID = 1_000_000


class Load:
    """Holds a book at one size under a mix of new orders, cancels, replaces and trades."""

    def __init__(self, size: int, orders_a_level: int) -> None:
        self.size, self.reach = size, size // orders_a_level // 2
        self.book = Book(Instrument("T", Decimal(MID), tick=Decimal(1)), Policy())
        self.rng, self.ids, self.placed = random.Random(1), count(1), []
        while len(self.book.entries) < size:
            self.rest()

    def price(self, buy: bool) -> Decimal:
        return Decimal(MID + self.rng.randint(1, self.reach) * (-1 if buy else 1))

    def rest(self) -> None:
        buy = self.rng.random() < 0.5
        self.placed.append(next(self.ids))
        self.book.submit(Order(self.placed[-1], "maker", "T", buy, Decimal(10), self.price(buy)))

    def request(self) -> None:
        if len(self.book.entries) < self.size:
            return self.rest()
        choice, index = self.rng.random(), self.rng.randrange(len(self.placed))
        entry = self.book.entries.get(self.placed[index])
        if entry is None or choice < 0.4:
            self.book.cancel(self.placed[index])
            self.placed[index] = self.placed[-1]
            self.placed.pop()
        elif choice < 0.6:
            self.book.replace(entry.order.id, self.price(entry.order.buy), entry.open)
        else:
            self.book.submit(Order(next(self.ids), "taker", "T", choice < 0.8, Decimal(15)))
        return None

    def microseconds(self) -> float:
        start = time.process_time()
        for _ in range(REQUESTS):
            self.request()
        return (time.process_time() - start) / REQUESTS * 1e6


def main() -> int:
    worst = 0.0
    for name, orders_a_level in (("long queues", 1000), ("many prices", 2)):
        loads = [Load(size, orders_a_level) for size in SIZES]
        rounds = [[load.microseconds() for load in loads] for _ in range(ROUNDS)]
        small, large = (statistics.median(column) for column in zip(*rounds, strict=True))
        worst = max(worst, large / small)
        print(f"{name}: {small:.1f} us an order, then {large:.1f} us; ratio {large / small:.2f}")
    return int(worst > 2)


if __name__ == "__main__":
    raise SystemExit(main())
