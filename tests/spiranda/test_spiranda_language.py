import math
import re
from decimal import Decimal

import pytest

from venuecheck.models.spiranda import SpirandaError, StepLimitError, load

LIBRARY = """
fun add a b = a + b
fun twice f x = f (f x)
fun swap (a, b) = (b, a)
fun answer = 42
fun even n = n == 0 Or odd (n - 1)
fun odd n = n <> 0 And even (n - 1)
fun sum n = if n == 0 then 0 else n + sum (n - 1)
fun upto n items = if n == 0 then items else upto (n - 1) (n : items)
fun kind items = match items with
    case [] -> "none" case [-1] -> "minus" case (_ : 1 : _) -> "then one" case (_ : _) -> "other"
"""


@pytest.mark.parametrize("translated", [False, True])
@pytest.mark.parametrize(
    ("expression", "shown"),
    [
        ("0.1 + 0.2 == 0.3, 1 / 3, -1 / 8, 6 / 3, 2 ^ -2", "(True, 1/3, -0.125, 2, 0.25)"),
        ("10 - 3 - 2, 2 + 3 * 4, 2 ^ 3 ^ 2, -2 ^ 2, 1 + 1 < 3", "(5, 14, 512, -4, True)"),
        ("floor (-0.5), ceiling 0.5, abs (-2), min 1 2, max 1 2, mod (-7) 3", "(-1, 1, 2, 1, 2, 2)"),
        ("1 : [2] ++ [3], head [1], tail [1], length [7, 8], concat [1] []", "([1, 2, 3], 1, [], 2, [1])"),
        (r""" "a\n" ++ show 0.5, 'c', (), fst (1, 2), snd (1, 2)""", r"""("a\n0.5", 'c', (), 1, 2)"""),
        ("False And 1 / 0 == 1, true or head [], not (1 = 1)", "(False, True, False)"),
        ("twice twice (add 3) 0, twice tail [1, 2, 3], twice (max 5) 1", "(12, [3], 5)"),
        ("[let more = add 1] (more 1, more 2)", "(2, 3)"),
        ("[let same = twice] (same not True, same abs 1)", "(True, 1)"),
        ("[let x = 1] [let x = x + 1] [let head = add x] head x", "4"),
        ("swap (answer, even 7), add", "((False, 42), <function>)"),
        ("kind [], kind [-1], kind [5, 1], kind [5, 2]", '("none", "minus", "then one", "other")'),
    ],
)
def test_an_expression_has_its_value(run, expression, shown, translated):
    assert run(f"{LIBRARY} proc main = ! print({expression})", translated=translated)[0] == [f"0 {shown}"]


def test_recursion_and_lists_are_not_bound_by_the_stack_of_python(run):
    text = f"{LIBRARY} proc main = ! print(sum 5000, upto 5000 [] == upto 5000 [])"
    assert run(text)[0] == ["0 (12502500, True)"]


def test_a_number_may_be_longer_than_python_prints(run):
    text = "fun f n = if n == 0 then 1 else n * f (n - 1) proc main = ! print(f 2000)"
    assert run(text)[0] == [f"0 {Decimal(math.factorial(2000))}"]


def test_a_sequence_may_be_long(run):
    assert run("proc main = " + "delay@1; " * 1200 + "! print(1)")[0] == ["1200 1"]


def test_both_spellings_mean_the_same(run):
    words = "proc main = (new c) (! c(1); Zero and ? c(x); ! print(x); Zero)"
    assert run(words)[0] == run(words.replace("and", "|").replace("Zero", "0"))[0] == ["0 1"]


def test_an_action_binds_tighter_than_a_choice_and_that_than_parallel(run):
    text = "proc main = (new c) (? c(); ! print(1) or delay@2; ! print(2) and delay@1; ! print(3))"
    assert run(text)[0] == ["1 3", "2 2"]


def test_a_proc_is_polymorphic(run):
    text = """
        proc echo with value = (new c) (! c(value) | ? c(x); ! print(x))
        proc main = instantiate echo with 1 | delay@1; instantiate echo with "one"
    """
    assert run(text)[0] == ["0 1", "1 one"]
    assert load(text).type_of("echo") == "* -> Process"


def test_a_function_can_be_sent(run):
    text = f"{LIBRARY} proc main = (new c) (! c(add 1) | ? c(f); ! print(f 1, f 2))"
    assert run(text)[0] == run(text, translated=True)[0] == ["0 (2, 3)"]


def test_a_signature_narrows_a_type():
    assert load("same :: [Num] -> [Num]\nfun same x = x").type_of("same") == "[Num] -> [Num]"


def error_at_mark(text, attempt):
    """The message of the error, which must point at the mark that is taken out of the text."""
    before = text[: text.index("§")]
    with pytest.raises(SpirandaError) as raised:
        attempt(text.replace("§", ""))
    line, column = before.count("\n") + 1, len(before) - before.rfind("\n")
    assert re.search(r":\d+:\d+:", str(raised.value))[0] == f":{line}:{column}:"
    return str(raised.value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("proc main =\n  ! print§(1", "never closed"),
        ("proc main = ! print§(1\nproc other = 0", "never closed"),
        ("proc main = ! print(1);§", "Expected a process"),
        ('proc main = ! print(§"a)', "does not end"),
        (r'proc main = ! print("a§\q")', "no escape"),
        ("proc main = §instantate p", "Did you mean 'instantiate'?"),
        ("proc main = §delay 1; 0", "delay@1"),
        ("proc main = §7", "no process"),
        ("proc p with n = instantiate p with n §- 1", "in brackets"),
        ("proc p = ! print(1) or §if True then 0 else 0", "each side of 'or'"),
        ("fun f = 1 §!= 2", "Did you mean '<>'?"),
        ("fun f = 1 < 2 §< 3", "'And'"),
        ("fun §with = 1", "reserved word"),
        ("proc main = ! print(1,§000)", "with no comma"),
        ("fun f e3 = max 1§e3", "only digits and a point"),
        ("fun f = 1§_000", "only digits and a point"),
        ("fun f = §" + "9" * 1001, "at most 1,000 digits"),
        ("fun f = " + "[" * 150 + "§" + "[" * 2000 + "]" * 2150, "limit of 150"),
        ("proc p = " + "delay@1;" * 2000 + "§0", "limit of 2,000"),
        ("fun f §[" + "_, " * 200 + "_] = 1", "at most 150 parts"),
        ("proc main = ! §prnt(1)", "Did you mean 'print'?"),
        ("proc main = (new c) (? c(x); 0 | ! print(§x))", "scope ends sooner"),
        ("proc main = instantiate §nobody", "no proc 'nobody'"),
        ("proc p with a = instantiate §p with 1 2", "takes 1 argument, and is given 2"),
        ("fun f = 1 proc p = instantiate §f", "is a function"),
        ("proc p = ! print(§p)", "is a proc"),
        ("proc p = ? §print(x)", "nothing can be received"),
        ("fun f = §print", "function cannot use"),
        ("fun f x §x = 1", "bound twice"),
        ("fun f _ = §_", "only in a pattern"),
        ("fun f = 1\nfun §f = 2", "defined twice"),
        ("§f :: Num", "no definition"),
        ("proc p = (new c) (! c(1) | ! c(§True))", "Bool, where Num"),
        ("proc p = (new c) [let d = c] (! d(1) | ! d(§True))", "Bool, where Num"),
        ("proc p with c = ! c(§c)", "contain itself"),
        ("proc p = delay@§True; 0", "Bool, where Num"),
        ("proc p = if §1 then 0 else 0", "Num, where Bool"),
        ("fun f g = (g 1, g §True)", "Bool, where Num"),
        ("fun f = if True then 1 else §[]", "where Num"),
        ("fun f = match 1 with case §(a, b) -> a", "this pattern"),
        ("fun same a = a == a fun f = same §[abs]", "cannot be compared"),
        ("fun f = §1 ++ 2", "Only lists and strings"),
        ("fun f = §abs 1 2", "after 1 argument"),
        ("§f :: * -> *\nfun f x = x + 1", "too general"),
        ("f :: Bool -> Num\nfun f x = §x + 1", "Bool, where Num"),
        ("f :: §Int\nfun f = 1", "no type 'Int'"),
    ],
    ids=lambda text: text[:40],
)
def test_a_mistake_is_refused_with_its_place(text, words):
    assert words in error_at_mark(text, load)


def test_a_type_that_keeps_doubling_is_refused():
    text = "fun f0 x = (x, x)" + "".join(f"\nfun f{n + 1} x = f{n} (f{n} x)" for n in range(30))
    with pytest.raises(SpirandaError, match=r":5:\d+: a type here has more than"):
        load(text)


@pytest.mark.parametrize("translated", [False, True])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("fun f x = 1 §/ x\nproc main = ! print(f 0)", "division by zero"),
        ("proc main = ! print(§mod 1 0)", "division by zero"),
        ("proc main = ! print(0 §^ -1)", "division by zero"),
        ("proc main = ! print(2 §^ 0.5)", "must be whole"),
        ("proc main = ! print(9 §^ 9 ^ 9)", "outgrows"),
        ("fun f x = f (x §* x) proc main = ! print(f 2)", "outgrows"),
        ("proc main = ! print(§head [])", "no head"),
        ("proc main = [let f = §tail] ! print(f [])", "no tail"),
        ("proc main = §match [1] with case [] -> 0", "no pattern here matches [1]"),
        ("proc main = (new c) (! c(1) | ? c(§2))", "no pattern here matches 1"),
        ("proc main = §delay@-1; 0", "cannot be negative"),
        ("proc main = [let c = print] §? c(x)", "leads out of the program"),
    ],
)
def test_an_error_in_a_run_has_its_place(run, text, words, translated):
    assert words in error_at_mark(text, lambda text: run(text, translated=translated))


def test_a_value_too_deep_to_print_is_an_error_with_a_place(run):
    text = "fun f0 x = [x]" + "".join(f"\nfun f{n + 1} x = f{n} (f{n} x)" for n in range(10))
    assert "too deeply" in error_at_mark(text + "\nproc main = §! print(f10 1)", run)


@pytest.mark.parametrize(
    "text",
    [
        "proc main = instantiate main",
        "proc main = instantiate main | instantiate main",
        "proc main = replicate(instantiate main)",
        "proc main = delay@0; instantiate main",
        "proc main = (new c) (replicate(! c()) | replicate(? c()))",
        "fun f x = 1 + f x proc main = ! print(f 1)",
        "fun f x = f (x ++ [1]) proc main = ! print(f [])",
    ],
)
def test_a_program_that_never_lets_time_pass_is_stopped(run, text):
    with pytest.raises(StepLimitError, match=r"test.spi:1:\d+: time does not pass.* limit of 2,000 steps"):
        run(text, max_steps=2000)


def test_the_limit_starts_again_when_time_passes(run):
    assert run("proc main = delay@1; instantiate main", until=100, max_steps=5)[1].reductions == 100
