import math
import runpy

import pytest

from venuecheck.models.spiranda import SpirandaError, load, seeded

PRINTED = {
    "fee": ['2 ("paid", 1.5)', "12 closed"],
    "factorial": ["0 120", f"0 {math.factorial(25)}", f"10 {math.factorial(10)}"],
    "combinators": [
        '0 ("I 7", 7)',
        '0 ("K 1 True", 1)',
        '0 ("S K K 42", 42)',
        '0 ("S plus I 21", 42)',
        '0 ("three times", [30, 31, 32])',
    ],
    "addition": ['0 ("2 + 3", 5)', '0 ("5 + 5", 10)'],
    "queue": [f'{2.5 * order:g} ("served", {order})' for order in range(1, 7)],
    "cancel": ['1 ("cancelled", 250)', '2 ("cancelled", 0)', '2 ("left", [("A", 100), ("A", 50)])'],
}


@pytest.mark.parametrize("translated", [False, True])
@pytest.mark.parametrize("name", PRINTED)
def test_an_example_gives_its_result_under_any_schedule(run, examples, name, translated):
    program = load((examples / f"{name}.spi").read_text(), translated=translated)
    for seed in range(10):
        lines, machine = run(program, seeded(seed))
        assert lines == PRINTED[name]
        assert machine.waiting() == []


def test_the_combinators_get_their_principal_types(examples):
    program = load((examples / "combinators.spi").read_text())
    assert program.type_of("S") == "(* -> ** -> ***) -> (* -> **) -> * -> ***"
    assert program.type_of("K") == "* -> ** -> *"
    assert program.type_of("I") == "* -> *"


def test_a_number_used_as_a_channel_is_refused(examples):
    with pytest.raises(SpirandaError, match=r"3:46: this has the type Num, where Channel Num is needed"):
        load((examples / "ill-typed.spi").read_text())


def test_hypothesis_finds_the_race_in_one_choice(examples, capsys):
    runpy.run_path(str(examples / "race.py"), run_name="__main__")
    assert capsys.readouterr().out == "[1] ['cancel', 'order']\n"


def test_the_desks_wait_for_each_other(run, examples):
    lines, machine = run((examples / "deadlock.spi").read_text())
    assert lines == []
    assert [(wait.proc, wait.wants) for wait in machine.waiting()] == [
        ("desk", "to receive on futures (here 'theirs')"),
        ("desk", "to receive on shares (here 'theirs')"),
    ]
