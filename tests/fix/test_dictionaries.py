import os
from pathlib import Path

import pytest

from venuecheck.fix.dictionaries import load_dictionary, standard_dictionary, standard_path
from venuecheck.fix.dictionary import Component, FieldRef, Group, tags_in
from venuecheck.fix.errors import CheckError
from venuecheck.fix.message import SESSION_TYPES, build, fields_of
from venuecheck.fix.structure import layouts
from venuecheck.fix.validation import validate
from venuecheck.fix.versions import FIX44, VERSIONS

SP2, FIX50 = VERSIONS["FIX.5.0SP2"], VERSIONS["FIX.5.0"]

QUICKFIX = """\
<fix major="4" minor="4">
 <messages>
  <message name="Ping" msgtype="U1" msgcat="app">
   <field name="Colour" required="Y"/>
   <component name="Notes" required="N"/>
  </message>
 </messages>
 <components>
  <component name="Notes">
   <group name="NoNotes" required="Y">
    <field name="NoteLen" required="N"/><field name="Note" required="N"/>
   </group>
  </component>
 </components>
 <fields>
  <field number="5001" name="Colour" type="CHAR"><value enum="R" description="RED"/></field>
  <field number="5002" name="NoNotes" type="NUMINGROUP"/>
  <field number="5003" name="NoteLen" type="LENGTH"/>
  <field number="5009" name="Note" type="DATA"/>
 </fields>
</fix>
"""
ORCHESTRA = """\
<r:repository xmlns:r="http://fixprotocol.io/2020/orchestra/repository" version="1.2">
 <r:datatypes><r:datatype name="Size" baseType="Qty"/></r:datatypes>
 <r:codeSets><r:codeSet name="Colours" type="char"><r:code name="Red" value="R"/></r:codeSet></r:codeSets>
 <r:fields>
  <r:field id="5001" name="Colour" type="Colours"/>
  <r:field id="5002" name="NoNotes" type="NumInGroup"/>
  <r:field id="5003" name="Weight" type="Size"/>
  <r:field id="5004" name="Note" type="String"/>
 </r:fields>
 <r:groups><r:group id="7" name="Notes"><r:numInGroup id="5002"/><r:fieldRef id="5004"/></r:group></r:groups>
 <r:messages>
  <r:message name="Ping" msgType="U1"><r:structure>
   <r:fieldRef id="5001" presence="required"/><r:groupRef id="7" presence="required"/>
  </r:structure></r:message>
  <r:message name="Ping" msgType="U1" scenario="heavy"><r:structure>
   <r:fieldRef id="5001" presence="required"/><r:fieldRef id="5003" presence="required"/>
  </r:structure></r:message>
 </r:messages>
</r:repository>
"""


@pytest.fixture
def load(tmp_path):
    def load(text, version=FIX44, encoding="utf-8"):
        (tmp_path / "venue.xml").write_bytes(text.encode(encoding))
        return load_dictionary([tmp_path / "venue.xml"], version)

    return load


@pytest.fixture
def published():
    if "VENUECHECK_PEER_DATA" not in os.environ:
        pytest.skip("VENUECHECK_PEER_DATA is unset, so the published Orchestra files are not at hand")
    return Path(os.environ["VENUECHECK_PEER_DATA"], "peer-data", "orchestra")


def kinds(dictionary, body):
    message = build("FIX.4.4", fields_of(f"35=U1|49=A|56=B|34=2|52=20260101-10:00:00|{body}"))
    return [defect.kind for defect in validate(message, dictionary)]


@pytest.mark.parametrize("version", VERSIONS.values(), ids=VERSIONS)
def test_each_standard_dictionary_has_both_layers_and_defines_what_it_uses(version):
    dictionary = standard_dictionary(version)
    assert (dictionary.message_name("A"), dictionary.field_name(54)) == ("Logon", "Side")
    assert (dictionary.value_name(54, "1"), dictionary.data_fields[95]) == ("BUY", 96)
    assert set(tags_in((*dictionary.header, *dictionary.messages["A"].members))) <= dictionary.fields.keys()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_quickfix_file_keeps_its_structure_and_gains_the_standard_session(load, encoding):
    dictionary = load('<?xml version="1.0" encoding="UTF-8"?>\r\n' + QUICKFIX, encoding=encoding)
    notes = Group(5002, True, (FieldRef(5003, False), FieldRef(5009, False)))
    assert dictionary.messages["U1"].members == (FieldRef(5001, True), Component("Notes", False, (notes,)))
    assert dictionary.messages.keys() == {"U1", *SESSION_TYPES}
    assert dictionary.data_fields[5003] == 5009
    assert (kinds(dictionary, "5001=R|"), kinds(dictionary, "5001=G|")) == ([], ["value-out-of-range"])


def test_an_orchestra_message_is_valid_if_any_scenario_allows_it(load):
    dictionary = load(ORCHESTRA)
    assert kinds(dictionary, "5001=R|5002=1|5004=a|") == kinds(dictionary, "5001=R|5003=1.5|") == []
    assert kinds(dictionary, "5003=x|") == ["missing-tag", "bad-format"]


@pytest.mark.parametrize(
    ("text", "old", "new", "error"),
    [
        (QUICKFIX, "</message>", "", "line 7: this is not well-formed XML"),
        (QUICKFIX, '"Colour" required', '"Color" required', "line 4: .* Did you mean 'Colour'"),
        (QUICKFIX, '"Notes" required', '"Nodes" required', "line 5: <components> has no 'Nodes'"),
        (QUICKFIX, '"5002"', '"x"', "line 17: number='x' is no tag"),
        (QUICKFIX, ' type="DATA"', "", "line 19: <field> needs the attribute 'type'"),
        (QUICKFIX, 'required="Y"/>', 'required="maybe"/>', "line 4: required='maybe'"),
        (QUICKFIX, "</group>", '<component name="Notes"/></group>', "line 9: 'Notes' holds itself"),
        (QUICKFIX, 'minor="4"', 'minor="2"', "line 1: .* Pass --begin-string FIX.4.2"),
        (
            QUICKFIX,
            "<fix ",
            '<!DOCTYPE fix [<!ENTITY a "b">]><fix ',
            "line 1: the entity 'a' is not expanded",
        ),
        (QUICKFIX, "<fix ", '<!DOCTYPE fix [<!ENTITY a SYSTEM "a.xml">]><fix ', "'a' is not expanded"),
        (QUICKFIX, "<fields>", "<a>" * 100, "nested more than 64 deep"),
        (QUICKFIX, QUICKFIX, "<html/>", "expected <fix>"),
        (QUICKFIX, QUICKFIX, "", "line 1: this is not well-formed XML"),
        (ORCHESTRA, 'groupRef id="7"', 'groupRef id="8"', "line 13: <groups> has no id 8"),
        (ORCHESTRA, '<r:fieldRef id="5004"/>', '<r:groupRef id="7"/>', "line 10: 'Notes' holds itself"),
        (ORCHESTRA, 'fieldRef id="5003"', 'fieldRef id="5"', "line 16: <fields> has no id 5"),
        (ORCHESTRA, 'type="Colours"', 'type="Hues"', "line 5: the type 'Hues'"),
    ],
    ids=lambda value: value[:24],
)
def test_a_broken_file_is_refused_with_its_line(load, text, old, new, error):
    with pytest.raises(CheckError, match=f"venue.xml.*{error}"):
        load(text.replace(old, new))


@pytest.mark.parametrize(("uses", "levels", "error"), [(2, 40, "expands to more"), (1, 2000, "nested more")])
def test_components_that_expand_without_measure_are_refused(load, uses, levels, error):
    names = [*(f"C{level}" for level in range(levels)), "Notes"]
    chain = "".join(
        f'<component name="{name}">' + f'<component name="{names[level + 1]}"/>' * uses + "</component>"
        for level, name in enumerate(names[:-1])
    )
    with pytest.raises(CheckError, match=error):
        load(
            QUICKFIX.replace('"Notes" required', '"C0" required').replace(
                "<components>", f"<components>{chain}"
            )
        )


def test_under_fixt_either_half_or_both_may_be_given():
    transport, application = standard_path("FIXT.1.1"), standard_path("FIX.5.0")
    for paths in ([transport], [application], [transport, application], [application, transport]):
        dictionary = load_dictionary(paths, FIX50)
        assert dictionary.messages.keys() >= {"A", "D"}
        assert dictionary.header == standard_dictionary(FIX50).header
    with pytest.raises(CheckError, match="both application dictionaries"):
        load_dictionary([application, application], FIX50)
    with pytest.raises(CheckError, match="FIX 4 takes one"):
        load_dictionary([transport, application], FIX44)


def assert_allows_all_of(ours, theirs):
    assert [tag for tag in ours.places if tag in theirs.places] == list(theirs.places)
    assert set(ours.required) <= set(theirs.required)
    for tag, entry in theirs.groups.items():
        assert_allows_all_of(ours.groups[tag], entry)


def test_the_standard_dictionary_allows_all_that_the_published_fix_44_does(published):
    ours, theirs = standard_dictionary(FIX44), load_dictionary([published / "OrchestraFIX44.xml"], FIX44)
    assert (ours.messages.keys(), ours.data_fields) == (theirs.messages.keys(), theirs.data_fields)
    for type in theirs.messages:
        for pair in zip(layouts(ours, type), layouts(theirs, type), strict=True):
            assert_allows_all_of(*pair)
    for tag, field in ours.fields.items():
        assert not field.values or field.values.keys() == theirs.fields[tag].values.keys()


def test_the_standard_session_messages_allow_all_that_the_published_fixt_does(published):
    theirs = load_dictionary([published / "FIXTSession.xml"], SP2)
    for type in SESSION_TYPES:
        allowed = set(tags_in(standard_dictionary(SP2).messages[type].members))
        assert allowed >= set(tags_in(theirs.messages[type].members))
