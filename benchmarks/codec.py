"""Framing against simplefix's parser, and what validation adds to it: python benchmarks/codec.py"""

import time
import timeit

import simplefix

from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.framing import Framer
from venuecheck.fix.message import encode, fields_of
from venuecheck.fix.validation import validate
from venuecheck.fix.versions import FIX44

REPORT = (
    "35=8|49=VENUE|56=CLIENT|34={0}|52=20260101-10:00:00.123|37=O{0}|11=C{0}|17=E{0}|150=F|39=1|55=TEST|54=1|"
    "38=100|44=10.5|32=5|31=10.5|151=95|14=5|6=10.5|60=20260101-10:00:00.120|"
)
COUNT = 2000


def microseconds(work, count=COUNT):
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=7)) / count * 1e6


def with_simplefix(messages):
    parser = simplefix.FixParser()
    for raw in messages:
        parser.append_buffer(raw)
        parser.get_message()


def with_framer(chunks):
    framer = Framer()
    return [frame for chunk in chunks for frame in framer.feed(chunk)]


def per_byte(size):
    """One long message that arrives in pieces of 16 bytes."""
    raw = encode("FIX.4.4", [(35, "B"), (58, "x" * size)])
    chunks = [raw[at : at + 16] for at in range(0, len(raw), 16)]
    return microseconds(lambda: with_framer(chunks), size)


def main():
    dictionary = standard_dictionary(FIX44)
    raws = [encode("FIX.4.4", fields_of(REPORT.format(number))) for number in range(1, COUNT + 1)]
    messages = with_framer(raws)
    theirs = microseconds(lambda: with_simplefix(raws))
    framing = microseconds(lambda: with_framer(raws))
    validation = microseconds(lambda: [validate(message, dictionary) for message in messages])
    print(f"An ExecutionReport of {len(messages[0].fields)} fields, in microseconds of CPU:")
    print(f"  simplefix parses it   {theirs:6.1f}")
    print(f"  framing and parsing   {framing:6.1f}   {framing / theirs:.2f} of simplefix")
    print(f"  validation            {validation:6.1f}   {validation / theirs:.2f} of simplefix")
    print(f"Cost per byte of a 1 MB message over a 10 kB one: {per_byte(10**6) / per_byte(10**4):.2f}")


if __name__ == "__main__":
    main()
