"""Properties of the parser, of the type checker, and of the two ways to run a function."""

import re
from fractions import Fraction
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from venuecheck.models.spiranda import SpirandaError, load, tree
from venuecheck.models.spiranda.syntax import parse

repeatable = settings(derandomize=True, database=None, deadline=None, max_examples=100)
randoms = st.randoms(use_true_random=True)

# The parser

TOKEN = re.compile(r'--.*|"[^"]*"|delay@|[\d.]+|\w+|->|::|[<>=+]{2}|\S')
EXAMPLES = [
    [token for token in TOKEN.findall(path.read_text()) if not token.startswith("--")]
    for path in sorted((Path(__file__).parents[2] / "examples" / "spiranda").glob("*.spi"))
    if path.stem in ("factorial", "combinators", "queue", "cancel")
]
# For each sign: its own precedence, and those that its left and its right operand need.
SIGNS = {"Or": (1, 1, 2), "And": (2, 2, 3), "==": (3, 4, 4), "<": (3, 4, 4), ":": (4, 5, 4), "++": (4, 5, 4)}
SIGNS |= {"+": (5, 5, 6), "-": (5, 5, 6), "*": (6, 6, 7), "/": (6, 6, 7), "^": (7, 8, 7), "": (8, 9, 9)}

formulas = st.recursive(
    st.sampled_from(["x", "iffy", "delay", "orders", "é", 0, 12, Fraction(1, 4)]),
    lambda inner: st.tuples(st.sampled_from(list(SIGNS)), inner, inner),
    max_leaves=8,
)


def with_fewest_brackets(formula, needed=0):
    if not isinstance(formula, tuple):
        return str(float(formula) if isinstance(formula, Fraction) else formula)
    sign, left, right = formula
    own, left_needs, right_needs = SIGNS[sign]
    text = f"{with_fewest_brackets(left, left_needs)} {sign} {with_fewest_brackets(right, right_needs)}"
    return f"({text})" if own < needed else text


def formula_of(term):
    if isinstance(term, (tree.Name, tree.Literal)):
        return term.text if isinstance(term, tree.Name) else term.value
    return (getattr(term, "sign", ""), *(formula_of(part) for part, _ in term.parts()))


@repeatable
@given(formulas)
def test_an_expression_is_read_back_as_it_was_written(formula):
    [definition] = parse(f"fun f = {with_fewest_brackets(formula)}")
    assert formula_of(definition.body) == formula


@settings(repeatable, max_examples=20)
@given(st.sampled_from(EXAMPLES), randoms)
def test_layout_and_comments_change_nothing(tokens, random):
    gaps = [" ", "\t", "\n\n", "\u00a0", ' -- fun ( "\n']
    spread = "".join((" " if token == "::" else random.choice(gaps)) + token for token in tokens)
    plain, other = (re.sub(r"at=\d+", "", repr(parse(text))) for text in (" ".join(tokens), spread))
    assert plain == other


def refusal_points_into(text, error):
    line, column = map(int, re.match(r"test\.spi:(\d+):(\d+): ", str(error)).groups())
    return 1 <= column <= len(text.split("\n")[line - 1]) + 1 and str(error).replace("\n", "").isprintable()


@settings(repeatable, max_examples=50)
@given(st.lists(st.sampled_from(sorted({"\n"}.union(*EXAMPLES))) | st.text(max_size=3), max_size=8))
def test_any_text_loads_or_is_refused_at_a_place_in_it(words):
    for opening in ("", "fun f x = ", "proc p = "):
        text = opening + " ".join(words)
        try:
            load(text, "test.spi")
        except SpirandaError as error:
            assert refusal_points_into(text, error)


@settings(repeatable, max_examples=150)
@given(st.sampled_from(EXAMPLES), randoms)
def test_a_damaged_program_is_refused_or_runs_with_no_error_of_python(run, tokens, random):
    tokens, place = list(tokens), random.randrange(len(tokens))
    alike = [token for token in tokens if token.isalnum() == tokens[place].isalnum()]
    tokens[place] = random.choice([*alike, ""])
    text = " ".join(tokens)
    try:
        run(text, until=20, max_steps=1000)
    except SpirandaError as error:
        assert refusal_points_into(text, error)


# Functions, evaluated directly and as processes

LIBRARY = """
fun S f g x = f x (g x)
fun K x y = x
fun add a b = a + b
fun pick n = if n < 2 then add n else max n
fun three = 1 + 2
fun map f xs = match xs with case [] -> [] case (x : rest) -> f x : map f rest
fun fold f a xs = match xs with case (x : rest) -> fold f (f a x) rest case _ -> a
"""
# For each type, its leaves and then its other forms. <N> is a number, <B> a Boolean, <L> a list of numbers,
# <F> a function from number to number, <G> one of two numbers, and <T> the type of the whole.
FORMS = {
    "N": (
        ["0", "1", "2.5", "x", "y", "three"],
        [
            *("<N> + <N>", "<N> - <N>", "<N> / <N>", "<F> <N>", "<G> <N> <N>", "length <L>", "head <L>"),
            "fold <G> <N> <L>",
        ],
    ),
    "B": (["True", "False"], ["<N> < <N>", "<L> == <L>", "<B> And <B>", "<B> Or <B>", "not <B>"]),
    "L": (["[]", "[1, x]", "[y]", "xs"], ["<N> : <L>", "<L> ++ <L>", "map <F> <L>", "[<N>, <N>]"]),
    "F": (["abs", "floor", "f"], ["<G> <N>", "S <G> <F>", "K <N>"]),
    "G": (["add", "min", "K", "pick"], ["K <F>"]),
}
ANY_TYPE = [
    "if <B> then <T> else <T>",
    "[let x = <N>] <T>",
    "[let (f, xs) = (<F>, <L>)] <T>",
    "match <L> with case [x] -> <T> case (y : 1 : xs) -> <T> case (x : _) -> <T> case [] -> <T>",
    "match (<N>, <B>) with case (0, _) -> <T> case (y, True) -> <T> case (x, False) -> <T>",
    "match <L> with case (y : xs) -> <T>",
]


def expression(random, type_, depth):
    leaves, forms = FORMS[type_]
    if not depth:
        return random.choice(leaves)
    form = random.choice(random.choice([leaves, forms, forms, forms, ANY_TYPE, ANY_TYPE]))
    holes = form.replace("<T>", f"<{type_}>")
    return "(" + re.sub(r"<(\w)>", lambda hole: expression(random, hole[1], depth - 1), holes) + ")"


@settings(repeatable, max_examples=70)
@given(st.sampled_from("NBL"), randoms)
def test_a_function_gives_the_same_directly_and_as_a_process(run, type_, random):
    body = expression(random, type_, 3)
    text = f"{LIBRARY} fun it x y xs f = {body} proc main = ! print(it 1 2 [3, 1, 0] (add 4))"

    def outcome(translated):
        program = load(text, translated=translated)
        try:
            lines, machine = run(program)
        except SpirandaError as error:
            return str(error)
        assert machine.waiting() == []
        assert (machine.reductions > 1) == translated
        return lines

    assert outcome(translated=False) == outcome(translated=True)
