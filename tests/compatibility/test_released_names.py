"""Every name that release 0.1.0 made public is still there. A later release may add to them.

The files in `released` were written by that release (commit d0dcd18). Do not write them anew from later code.
"""

import dataclasses
import enum
import importlib
import inspect
import json
import pkgutil
import typing
from importlib.metadata import entry_points
from pathlib import Path

import click
import pytest
from hypothesis import Phase, find, settings

from venuecheck import catalog
from venuecheck.adapters import references
from venuecheck.adapters.settings import SECTIONS, Options
from venuecheck.adapters.spec import Action
from venuecheck.cli import cli

NAMES = json.loads((Path(__file__).with_name("released") / "names.json").read_text())


def public(path):
    """By text, so that a script that rewrites imports leaves the released path as it is."""
    return pkgutil.resolve_name(f"venuecheck.{path}")


def parameters_of(thing):
    """Each as in a signature, with `=` after an optional one and `*` before the keyword-only ones."""
    words = []
    for parameter in inspect.signature(thing).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        words.append(stars + parameter.name + "=" * (parameter.default is not parameter.empty))
    return words


def require_same_calls(thing, released):
    now = parameters_of(thing)
    old_order, new_order = (
        [word.rstrip("=") for word in words[: [*words, "*"].index("*")]] for words in (released, now)
    )
    assert new_order[: len(old_order)] == old_order
    assert [word for word in released if word != "*" and not {word, f"{word}="} & set(now)] == []
    assert [word for word in now if word not in released and word[0] != "*" and word[-1] != "="] == []


def members_of(kind):
    """With the attributes that only an instance has, which `dir` leaves out."""
    assigned = getattr(getattr(kind.__init__, "__code__", None), "co_names", ())
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return {*dir(kind), *fields, *assigned}


def commands_of(command, path="venuecheck"):
    """The flags and arguments of each command. A flag that takes a value ends in `=`."""
    context, words = click.Context(command, **command.context_settings), []
    for parameter in command.get_params(context):
        if isinstance(parameter, click.Option):
            words += [
                flag + "=" * (not parameter.is_flag) for flag in parameter.opts + parameter.secondary_opts
            ]
        else:
            words.append("ARGUMENT..." if parameter.nargs == -1 else "ARGUMENT")
    found = {path: words}
    for name in command.list_commands(context) if isinstance(command, click.Group) else ():
        found |= commands_of(command.get_command(context, name), f"{path} {name}")
    return found


def keys_of(hint, path):
    """The dotted keys of a table, and `key=word` for each word that a key may be set to."""
    if dataclasses.is_dataclass(hint):
        hints = typing.get_type_hints(hint)
        for field in dataclasses.fields(hint):
            key = f"{path}.{field.name}".lstrip(".")
            yield key
            yield from keys_of(hints[field.name], key)
    elif typing.get_origin(hint) is typing.Literal:
        yield from (f"{path}={word}" for word in typing.get_args(hint))
    elif isinstance(hint, enum.EnumType):
        yield from (f"{path}={member.value}" for member in hint)
    else:
        for argument in typing.get_args(hint):
            yield from keys_of(argument, path)


def config_keys():
    catalog.suites()  # importing the suites registers their tables
    return [key for name, table in {"": Options, **SECTIONS}.items() for key in keys_of(table, name)]


LISTS = {
    "commands and options": lambda: [
        f"{path} {word}".strip() for path, words in commands_of(cli).items() for word in ("", *words)
    ],
    "config keys": config_keys,
    "properties": catalog.properties,
    "faults": catalog.faults,
    "reference venues": references.names,
    "suites after --suite": catalog.groups,
    "suites in case files": lambda: [suite.name for suite in catalog.suites()],
    "what an action's hook is given": lambda: [field.name for field in dataclasses.fields(Action)],
}


@pytest.mark.parametrize("what", [what for what in NAMES["lists"] if what != "pytest options"])
def test_no_released_word_is_gone(what):
    assert sorted(set(NAMES["lists"][what]) - set(LISTS[what]())) == []


@pytest.mark.parametrize("path", NAMES["python"])
def test_a_python_name_is_where_it_was_and_takes_the_same_calls(path):
    released = NAMES["python"][path]

    thing = pkgutil.resolve_name(path)

    assert thing is not None
    if "parameters" in released:
        require_same_calls(thing, released["parameters"])
    if "members" in released:
        assert set(released["members"]) - members_of(thing) == set()
    for method, parameters in released.get("methods", {}).items():
        require_same_calls(getattr(thing, method), parameters)


def test_what_the_public_functions_give_has_its_documented_attributes():
    dictionary = public("fix.dictionaries:standard_dictionary")(public("fix.versions:FIX44"))
    header = public("fix.message:fields_of")("35=D|49=A|56=B|34=2|52=20260101-10:00:00|")
    steps = public("strategies.messages:defective_messages")(dictionary, kinds=["missing-tag"], types=["D"])
    step = find(steps, lambda _: True, settings=settings(database=None, phases=[Phase.generate]))

    message = public("fix.message:build")("FIX.4.4", step.arrange(header))
    (defect,) = public("fix.validation:validate")(message, dictionary)

    assert (defect.kind, {"reasons", "tags", "text"} - set(dir(defect))) == ("missing-tag", set())
    assert list(public("strategies.session:SessionMachine")().steps) == []


@pytest.mark.parametrize("package", NAMES["packages for --pyargs"])
def test_a_package_that_pytest_is_pointed_at_still_holds_tests(package):
    folders = [Path(folder) for folder in importlib.import_module(package).__path__]

    assert any(any(folder.rglob("test_*.py")) or any(folder.rglob("*.json")) for folder in folders)


def test_no_released_option_of_pytest_is_gone(pytestconfig):
    flags = NAMES["lists"]["pytest options"]

    assert [flag for flag in flags if pytestconfig.getoption(flag, "gone") == "gone"] == []


def test_the_fixture_gives_the_venue_of_the_command_line(request, pytestconfig):
    assert request.getfixturevalue("venuecheck_venue") == pytestconfig.getoption("--venue")


def test_the_installed_command_can_be_loaded():
    (script,) = entry_points(group="console_scripts", name="venuecheck")

    assert callable(script.load())
