import operator
import re
from fractions import Fraction
from itertools import islice
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from venuecheck.models.ipl.declarations import read_spec
from venuecheck.models.ipl.syntax import SpecError, parse
from venuecheck.strategies.ipl.explorer import Explorer

EXAMPLE = (Path(__file__).parents[2] / "examples/stop_spread/venue.ipl").read_text()
TOKENS = re.findall(r'"[^"]*"|@?\w+(?:\.\d+)?|[<=>!&|]+|:\?|\S', re.sub("//.*", "", EXAMPLE))
WORDS = [
    *sorted(set(TOKENS)),
    *[
        "{|",
        "|}",
        ":*",
        "%",
        "<|",
        "'",
        '"',
        "/*",
        "\\",
        ";",
        "enum",
        "record",
        "repeating",
        "subset",
        "return",
        "ign",
    ],
]

repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=100)

# How tightly each operator binds, which side it groups from, and what it does.
OPERATORS = {
    "<==>": (1, "none", operator.eq),
    "==>": (2, "right", lambda a, b: not a or b),
    "||": (3, "left", operator.or_),
    "&&": (4, "left", operator.and_),
    "==": (5, "none", operator.eq),
    "!=": (5, "none", operator.ne),
    "<": (5, "none", operator.lt),
    ">=": (5, "none", operator.ge),
    "+": (6, "left", operator.add),
    "-": (6, "left", operator.sub),
    "*": (7, "left", operator.mul),
    "/": (7, "left", operator.truediv),
}
TIGHTEST = 8


def joined(left, sign, right):
    """Terms are (text, binding, value), written with no more brackets than they need."""
    binding, side, apply = OPERATORS[sign]

    def written(term, where):
        return term[0] if term[1] > binding or (term[1] == binding and side == where) else f"({term[0]})"

    return f"{written(left, 'left')} {sign} {written(right, 'right')}", binding, apply(left[2], right[2])


def prefixed(sign, apply, term):
    return sign + (term[0] if term[1] == TIGHTEST else f"({term[0]})"), TIGHTEST, apply(term[2])


def pairs(terms, signs):
    parts = st.tuples(terms, st.sampled_from(signs.split()), terms)
    return parts.filter(lambda it: it[1] != "/" or it[2][2]).map(lambda it: joined(*it))


numbers = st.recursive(
    st.decimals(0, 1000, places=3).map(lambda number: (f"{number:f}", TIGHTEST, Fraction(number))),
    lambda inner: pairs(inner, "+ - * /") | inner.map(lambda term: prefixed("-", operator.neg, term)),
    max_leaves=8,
)
truths = st.recursive(
    st.booleans().map(lambda value: (str(value).lower(), TIGHTEST, value)) | pairs(numbers, "== != < >="),
    lambda inner: pairs(inner, "<==> ==> || &&") | inner.map(lambda term: prefixed("!", operator.not_, term)),
    max_leaves=8,
)


@repeatable
@given(numbers, truths)
def test_an_expression_has_the_exact_value_of_the_tree_it_was_written_from(number, truth):
    spec = read_spec(f"import FIX_4_4 internal state {{ n : float = {number[0]} b : bool = {truth[0]} }}")
    assert spec.initial == {"n": number[2], "b": truth[2]}


def shape(node):
    return (node.kind, [shape(kid) for kid in node.kids]) if node.kind.islower() else node.text


@settings(repeatable, max_examples=10)
@given(st.randoms(use_true_random=True))
def test_layout_and_comments_mean_nothing(random):
    gaps = [" ", "\n", "\t \n", ' // } " /* \n', ' /* } " // \n */ ', "\u00a0"]
    text = "".join(token + random.choice(gaps) for token in TOKENS)
    assert shape(parse(text, "a")) == shape(parse(EXAMPLE, "b"))


def loaded(text):
    """The specification, or None after checking that the error points into the text."""
    try:
        return read_spec(text, "f")
    except SpecError as error:
        line, column = map(int, re.fullmatch(r"f:(\d+):(\d+): .+[.?]\n.*\n +\^", str(error)).groups())
        assert 1 <= column <= len(text.split("\n")[line - 1]) + 1
        return None


@repeatable
@given(st.text(max_size=30) | st.lists(st.sampled_from(WORDS), max_size=12).map(" ".join))
def test_any_text_loads_or_gets_an_error_with_its_place(text):
    spec = loaded(f"import FIX_4_4\n{text}")
    assert spec is None or spec.version.name == "FIX.4.4"


@repeatable
@given(st.randoms(use_true_random=True))
def test_a_file_with_one_wrong_word_is_refused_or_runs(random):
    tokens, at = list(TOKENS), random.randrange(len(TOKENS))
    alike = [
        word
        for word in WORDS
        if (word[0].isalpha(), word[0].isupper()) == (tokens[at][0].isalpha(), tokens[at][0].isupper())
    ]
    tokens[at] = random.choice(["", random.choice(WORDS), random.choice(alike), random.choice(alike)])
    if spec := loaded(" ".join(tokens)):
        assert any(islice(Explorer(spec, stuck=True).scenarios(0), 8))
