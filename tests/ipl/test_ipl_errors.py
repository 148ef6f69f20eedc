import re
from pathlib import Path

import pytest

from venuecheck.fix.errors import CheckError
from venuecheck.models.ipl.declarations import load_spec, read_spec
from venuecheck.models.ipl.syntax import MAX_BYTES, MAX_DEPTH, SpecError

EXAMPLE = Path(__file__).parents[2] / "examples/stop_spread/venue.ipl"
ORDER = "message NewOrderSingle { req Side opt Price"
TICK = "internal state { n : int } action tick {} receive (t : tick) {"


# The error is at the sign §, which is taken out.
@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("§mesage NewOrderSingle {}", "Did you mean 'message'?"),
        ("precision(Price, 2) precision(§Price, 3)", "has a precision already"),
        ("repeatingGroup Parties { opt PartyID §default = 1 }", "a default inside a group is not supported"),
        ("message NewOrderSingle §{ req Side", "never closed"),
        ("message NewOrderSingle { §required Side }", "Did you mean 'req'?"),
        (f"{ORDER} validate {{ this.Side §= Buy }} }}", "Did you mean '=='?"),
        (f"{ORDER} validate {{ true §and false }} }}", "Did you mean '&&'?"),
        ("@title: §\u201cVenue\u201d", "Did you mean '\"'?"),
        ('@title: §"Venue', "never ends"),
        ("§/* note", "never ends"),
        ("import §FIX_4_9", "Did you mean 'FIX_4_"),
        ("message §NewOrderSingel {}", "Did you mean 'NewOrderSingle'?"),
        ("message §Logon {}", "session layer"),
        ("message §FIX_4_2.OrderSingle {}", "Add 'import FIX_4_2'"),
        ("message NewOrderSingle { req §OrderQty }", "Did you mean 'OrderQtyData.OrderQty'?"),
        ("message NewOrderSingle { req §Instrument }", "Instrument.Symbol"),
        (f"{ORDER} req §Side }}", "listed twice"),
        (f"{ORDER} validate {{ this.Side == Side.§Byu }} }}", "Did you mean 'Buy'?"),
        (f"{ORDER} validate {{ this.§Account == None }} }}", "Declare it there first"),
        (f"{ORDER} validate {{ this.Price §> 0 }} }}", "Take the value out with 'case"),
        (f"{ORDER} validate {{ this.Side §== OrdType.Limit }} }}", "Compare values of one type"),
        (f"{ORDER} validate {{ §1 + 1 }} }}", "Compare it with something"),
        (f"{ORDER} validate {{ §present(this.Side) }} }}", "always present"),
        (f'{ORDER} validate {{ §fresh() == "A" }} }}', "Use it in 'receive'"),
        (
            f"{ORDER} }} reject (m : NewOrderSingle, t : string) {{ §invald: {{}} }}",
            "Did you mean 'invalid'?",
        ),
        (f"{TICK} state.n = §0.5 }}", "must be int"),
        (f"{TICK} state.§m = 1 }}", "no declared field"),
        (f"{TICK} send §News {{}} }}", "Add 'outbound message News"),
        (f"outbound message News {{ req Headline }} {TICK} §send News {{}} }}", "requires Headline"),
        ("internal state { p : §Prise }", "Did you mean 'Price'?"),
        ("internal state { t : UTCTimeOnly = §UTCTimeOnly(25, 0, 0, None) }", "no such time"),
        ("internal state { n : float = §1 / 0 }", "division by zero"),
        ("record A { a : §A }", "contains itself"),
        ('extend enum OrdType { §Mine "2" }', "already, as Limit"),
        ('extend message NewOrderSingle { §Mine "44" : int }', "Price is there already"),
        ('extend message NewOrderSingle { Mine §"49" : int }', "header"),
        ('§repeating record Fees { Kind "6001" : string }', "needs its count"),
        ("action tick {} messageFlows { F { template [§tock] } }", "Did you mean 'tick'?"),
        ("§function f(x : int) : int { return x }", "'function' is not supported"),
        ("§alias names : string set", "'alias' is not supported"),
        ("internal state { names : string §set }", "'set' is not supported"),
        ("message NewOrderSingle { req ClOrdID §unique }", "'unique' is not supported"),
        (f"{TICK} §insert(state.n, 1) }}", "'insert' is not supported"),
        (f"{TICK} let a = §[[1]] }}", "lists within lists are not supported"),
        (f"{TICK} state.n = 5 §% 2 }}", "'%' is not supported"),
        (f'{TICK} state.n = §__import__("os") }}', "no supported function"),
        (f"{TICK} state.n = state.n.§__class__ }}", "has no field"),
    ],
)
def test_a_mistake_is_shown_in_its_line_with_advice(line, advice):
    column, line = line.index("§") + 1, line.replace("§", "")
    with pytest.raises(SpecError) as caught:
        read_spec(f"import FIX_4_4\n\n{line}\n", "venue.ipl")
    message, shown, caret = str(caught.value).split("\n")
    assert message.startswith(f"venue.ipl:3:{column}: ")
    assert advice in message
    assert shown[caret.index("^") :] == line[column - 1 :]


def test_what_has_no_effect_is_named():
    spec = read_spec('import FIX_4_4\n@owner: "desk"\nVerificationPacks[Venue, Latency]')
    assert [re.findall("line .|@owner|Latency", note) for note in spec.notes] == [
        ["line 2", "@owner"],
        ["line 3", "Latency"],
    ]


def test_control_characters_do_not_reach_the_terminal():
    with pytest.raises(SpecError) as caught:
        read_spec("import FIX_4_4 \x1b[2J", "a\x07.ipl")
    assert str(caught.value).replace("\n", "").isprintable()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_a_file_loads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    saved = tmp_path / "venue.ipl"
    saved.write_bytes(EXAMPLE.read_text().replace("\n", newline).encode(encoding))
    assert list(map(str, load_spec(saved).points)) == list(map(str, load_spec(EXAMPLE).points))


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    (tmp_path / "big.ipl").write_text("import FIX_4_4" + " " * MAX_BYTES)
    with pytest.raises(CheckError, match="larger than the limit"):
        load_spec(tmp_path / "big.ipl")


def _nested(depth):
    return [
        f"{TICK} state.n = {'-' * depth}1 }}",
        f"{TICK} state.n = 1{' + 1' * depth} }}",
        f"{TICK} state.n = {'(' * depth}1{')' * depth} }}",
        f"{TICK} state.n = {'abs(' * depth}1{')' * depth} }}",
        f"{TICK} {'if true then ' * depth} state.n = 1 }}",
        f"{TICK} state.n = {'if false then 0 else ' * depth} 1 }}",
    ]


@pytest.mark.parametrize("form", range(6))
def test_nesting_works_up_to_its_limit_and_is_refused_beyond(form):
    spec = read_spec("import FIX_4_4 " + _nested(MAX_DEPTH - 6)[form])
    assert spec.step(spec.initial, spec.events["tick"], {}, str).state["n"] > 0
    with pytest.raises(SpecError, match=f"limit of {MAX_DEPTH}"):
        read_spec("import FIX_4_4 " + _nested(2000)[form])


@pytest.mark.parametrize(
    "declare",
    [
        "record R{n} {{ a : R{next} }}",
        "record R{n} {{ a : R{next} b : R{next} }}",
        'repeating record R{n} {{ N "60{n}" : int a "70{n}" : int b : R{next} }}',
    ],
)
def test_types_that_would_explode_are_refused(declare):
    types = "\n".join(declare.format(n=n, next=n + 1) for n in range(30))
    with pytest.raises(SpecError, match="limit of"):
        read_spec(f'import FIX_4_4 {types} record R30 {{ a "5000" : int }}')
