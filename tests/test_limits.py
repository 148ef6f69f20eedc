"""What is past a limit is refused, and what only looks so is read. benchmarks/limits.py has the costs."""

import json

import pytest

from venuecheck.config.file import read_config
from venuecheck.config.quickfix_settings import read_sessions
from venuecheck.corpus.files import Case, load_case, save_case
from venuecheck.corpus.scripts import load_script
from venuecheck.fix import xml_tree
from venuecheck.fix.dictionaries import load_dictionary
from venuecheck.fix.errors import CheckError
from venuecheck.fix.versions import FIX44
from venuecheck.fuzzing.state_file import MAX_LINES, StateFile
from venuecheck.strategies.message_steps import Send

STATE = '{"format": 2, "venuecheck": "fuzzing state"}\n'
FIELD = '<fields><field number="5000" name="F" type="INT"/></fields>'
DOTS = "a." * 20


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "input").write_text(text)
        return tmp_path / "input"

    return file


@pytest.mark.parametrize(
    "line", [f"{DOTS}a = 1", f"[{DOTS}a]", '"a#" . ' * 20 + "a = 1", "b = { " + "'a'." * 20 + "a = 1 }"]
)
def test_a_deep_key_is_refused_with_its_line(file, line):
    with pytest.raises(CheckError, match="line 3: a key has more than the limit of 8 dotted parts"):
        read_config(file(f'venue = """\n"""\n{line}\n'))


@pytest.mark.parametrize("value", [f'"\\"{DOTS}"', f"'{DOTS}'", f'"""\n"{DOTS}""""', f"'''\n'{DOTS}'''"])
def test_dots_in_text_and_comments_are_no_key(file, value):
    assert DOTS in read_config(file(f"# it's {DOTS}\nsign_logon = {value} # {DOTS}")).sign_logon


def test_a_config_may_not_grow_without_measure(file, monkeypatch):
    monkeypatch.setenv("LONG", "a" * 10_000)
    with pytest.raises(CheckError, match="venue: with its variables, the config passes the limit"):
        read_config(file('venue = "' + "${LONG}" * 1000 + '"'))
    with pytest.raises(CheckError, match="plugins: the config has more than the limit of 50,000 values"):
        read_config(file("plugins = [" + "1," * 50_000 + "]"))


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("<fix>" + "<a/>" * 1000 + "</fix>", "1,000 elements"),
        ("<fix><annotation>" + "<a/>" * 3000 + "</annotation></fix>", "3,000 elements of annotation"),
        ("<fix>" + '<a b="" c="" d=""/>' * 700 + "</fix>", "2,000 attributes"),
        ("<fix\n" + "".join(f" a{n}='>'" for n in range(201)) + "/>", "200 attributes"),
        (f'<!DOCTYPE fix [<!ATTLIST a b CDATA "{"c" * 101}">]><fix/>', "100 characters in the default"),
        (
            f'<fix>{FIELD}<components><component name="C">' + '<field name="F"/>' * 100 + "</component>"
            "</components><messages>"
            + "".join(f'<message name="M" msgtype="U{n}"><component name="C"/></message>' for n in range(50))
            + "</messages></fix>",
            "5,000 fields and values",
        ),
        (
            '<repository><codeSets><codeSet name="S" type="int">' + '<code value="1"/>' * 100 + "</codeSet>"
            "</codeSets><fields>" + '<field id="1" name="F" type="S"/>' * 50 + "</fields></repository>",
            "5,000 fields and values",
        ),
    ],
    ids=["elements", "annotations", "attributes", "of one element", "default", "components", "code sets"],
)
def test_a_dictionary_past_a_limit_is_refused(file, monkeypatch, text, problem):
    for name, limit in {"MAX_ELEMENTS": 1000, "MAX_ATTRIBUTES": 2000, "MAX_EXPANDED_IN_ALL": 5000}.items():
        monkeypatch.setattr(xml_tree, name, limit)

    with pytest.raises(CheckError, match=f"line 1: .* the limit of {problem}"):
        load_dictionary([file(text)], FIX44)


def test_defaults_times_sessions_are_limited(file):
    text = f"[DEFAULT]\nUsername={'a' * 100_000}\n"

    assert len(read_sessions(file(text + "[SESSION]\n" * 300))) == 300
    with pytest.raises(CheckError, match="repeated for 400 sessions, passes the limit"):
        read_sessions(file(text + "[SESSION]\n" * 400))


def test_a_step_with_too_many_values_is_neither_read_nor_saved(file, tmp_path):
    steps = [{"step": "send", "type": "D", "body": [1] * 100_001}]

    with pytest.raises(CheckError, match="step 1 has more than the limit of 100,000 values"):
        load_case(file(json.dumps({"format": 1, "suite": "messages", "property": "", "steps": steps})))
    with pytest.raises(CheckError, match="a step has more than the limit"):
        save_case(Case("messages", "", (Send("D", ((58, "a"),) * 34_000),)), tmp_path)


def test_the_error_of_a_script_quotes_no_value(file):
    with pytest.raises(CheckError, match=r"line 2: .*got '554='\.$"):
        load_script(file("iCONNECT\n554=sesame\x01"))


def test_a_state_of_too_many_lines_is_refused_and_left_as_it_is(file):
    path = file(text := STATE + "\n" * MAX_LINES)

    with pytest.raises(CheckError, match="larger than the limit of 300,000 lines"):
        StateFile(path)

    assert path.read_text() == text


def test_an_endless_line_of_a_state_is_one_damaged_line(file):
    line = '{"venue": "", "suite": "session", "steps": []}'

    opened = StateFile(file(f"{STATE}{line}{' ' * (9 << 20)}\n{line}"))

    assert opened.scenarios == {"session": [line]} and "line 2: damaged" in opened.notices[0]
