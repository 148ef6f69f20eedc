import itertools
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, find, given, settings
from hypothesis import strategies as st

from venuecheck.fix.dictionaries import load_dictionary, standard_dictionary
from venuecheck.fix.errors import CheckError
from venuecheck.fix.framing import Framer
from venuecheck.fix.message import encode, fields_of
from venuecheck.fix.validation import DEFECT_KINDS, validate
from venuecheck.fix.versions import FIX44, VERSIONS
from venuecheck.strategies.messages import (
    MessageCycle,
    Send,
    defective_messages,
    harmless_types,
    valid_messages,
)

HEADER = fields_of("35=?|49=A|56=B|34=2|52=20260101-10:00:00|")
quick = settings(max_examples=60, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))


def kinds(step, dictionary):
    raw = encode(dictionary.version.begin_string, step.arrange(HEADER))
    (message,) = Framer(data_fields=dictionary.data_fields).feed(raw)
    return [defect.kind for defect in validate(message, dictionary)]


def intended(step):
    return [step.defect.partition(":")[0]] if step.defect else []


def application_types(dictionary):
    return [type for type, message in dictionary.messages.items() if not message.admin]


@pytest.mark.parametrize("version", VERSIONS.values(), ids=VERSIONS)
def test_an_itinerary_has_every_type_and_each_message_has_just_the_intended_defect(version):
    dictionary = standard_dictionary(version)
    types = application_types(dictionary)
    cycle = MessageCycle(dictionary, types)
    steps = list(itertools.islice(cycle.steps(seed=1), cycle.length))
    assert {step.type for step in steps if not step.defect} == set(types)
    assert {kind for step in steps for kind in intended(step)} == set(DEFECT_KINDS)
    for step in steps:
        assert kinds(step, dictionary) == intended(step), step


@pytest.mark.parametrize("strategy", [valid_messages, defective_messages])
@quick
@given(data=st.data())
def test_simpler_steps_keep_the_defect_and_gain_none(strategy, data):
    dictionary = standard_dictionary(FIX44)
    step = data.draw(strategy(dictionary))
    expected = intended(step)
    while True:
        assert kinds(step, dictionary) == expected
        simpler = list(step.simpler())
        if not simpler:
            break
        before, step = step, data.draw(st.sampled_from(simpler))
        assert (len(step.body), step.reverse_header) < (len(before.body), before.reverse_header)


@pytest.mark.parametrize(
    "feature",
    [
        lambda step: any("\x01" in value for _, value in step.body) and (347, "UTF-8") in step.header,
        lambda step: (453, "2") in step.body and 802 in dict(step.body),
        lambda step: " " in dict(step.body).get(18, ""),
        lambda step: step.body[0][0] != 11 and step.reverse_header,
    ],
    ids=["data with SOH", "nested groups", "several values", "another order"],
)
def test_valid_orders_use_the_freedoms_of_the_encoding(feature):
    steps = itertools.islice(MessageCycle(standard_dictionary(FIX44), ["D"]).steps(seed=1), 0, 400, 2)
    assert any(map(feature, steps))


def test_hypothesis_shrinks_an_order_to_a_limit_order_on_a_made_up_symbol():
    step = find(valid_messages(standard_dictionary(FIX44), types=["D"]), lambda _: True, settings=quick)
    assert step.body == tuple(fields_of("11={id}|55=VCTEST|54=1|60={now}|38=1|40=2|44=1|"))


def test_times_and_ids_are_filled_in_when_a_message_is_sent():
    step = Send("D", ((11, "{id}"), (60, "{now}"), (75, "{today}")))
    first, later = dict(step.arrange(HEADER)), dict(step.arrange([*HEADER[:3], (34, "3"), HEADER[4]]))
    assert (first[35], first[60], first[75]) == ("D", "20260101-10:00:00", "20260101")
    assert first[11] != later[11]


def test_by_default_nothing_changes_a_password_or_cancels_in_bulk():
    types = harmless_types(standard_dictionary(VERSIONS["FIX.5.0SP2"]))
    assert {"D", "F", "r", "BZ"} <= set(types)
    assert not {"A", "BE", "q", "CA", "Z"} & set(types)


def test_wrong_arguments_are_named():
    dictionary = standard_dictionary(FIX44)
    with pytest.raises(CheckError, match="no application message with the MsgType 'A'"):
        valid_messages(dictionary, types=["A"])
    with pytest.raises(CheckError, match="Did you mean 'group-count'"):
        defective_messages(dictionary, kinds=["group-counts"])
    with pytest.raises(CheckError, match="can have the defect group-count"):
        defective_messages(dictionary, kinds=["group-count"], types=["M"])


def test_what_is_valid_by_quickfixs_fix_44_is_valid_by_the_published_one():
    if "VENUECHECK_PEER_DATA" not in os.environ:
        pytest.skip("VENUECHECK_PEER_DATA is unset, so the published Orchestra files are not at hand")
    path = Path(os.environ["VENUECHECK_PEER_DATA"], "peer-data", "orchestra", "OrchestraFIX44.xml")
    published, ours = load_dictionary([path], FIX44), standard_dictionary(FIX44)
    for step in itertools.islice(MessageCycle(ours, application_types(ours)).steps(seed=1), 1000):
        assert kinds(step, published) == intended(step), step
