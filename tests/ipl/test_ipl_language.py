from fractions import Fraction

import pytest

from venuecheck.models.ipl.declarations import read_spec
from venuecheck.models.ipl.messages import decode, encode

NEWS = "outbound message News { req Headline opt Urgency }"


class Model:
    """Takes and gives the bodies of messages, written as `11=A|54=1`."""

    def __init__(self, text, imports="import FIX_4_4"):
        self.spec = read_spec(f"{imports}\n{text}")
        self.state = self.spec.initial
        self.ids = iter("XYZ")

    def send(self, body="", to=None):
        event = self.spec.events[to] if to else next(iter(self.spec.events.values()))
        pairs = [(int(tag), value) for tag, _, value in (w.partition("=") for w in body.split("|") if w)]
        unreadable = {}
        fields = decode(pairs, event.record, unreadable)
        outcome = self.spec.step(
            self.state, event, fields, self.ids.__next__, unreadable="".join(unreadable.values())
        )
        self.state = outcome.state
        self.sent = [
            "|".join(f"{tag}={value}" for tag, value in encode(values, sent.record))
            for sent, values in outcome.sent
        ]
        return outcome.ruling


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("0.1 + 0.2 == 0.3", True),
        ("1 / 3 * 3 == 1", True),
        ("7 / 2 == 3.5", True),
        ("2 + 3 * 4 == 14", True),
        ("10 - 3 - 2 == 5", True),
        ("-2 * -3 == abs(-6)", True),
        ("true || true && false", True),
        ("!true && false", False),
        ("false ==> false ==> false", True),
        ("true ==> false", False),
        ("true || false ==> false", False),
        ("false <==> true ==> false", True),
        ("true <==> false", False),
        ("false && 1 / 0 > 1", False),
        ("2 in [1, 2]", True),
        ('"c" in ["a", "b"]', False),
        ("(Some 1) != None", True),
        ("if 1 > 2 then true else false", False),
        ("case (Some 2) {None: false} {Some n: n == 2}", True),
        ("ExecInst.Held in {| ExecInst.Held, ExecInst.AllOrNone |}", True),
        ("subset({| ExecInst.Held |}, {| Held, AllOrNone |})", True),
        ("subset({| ExecInst.Held, ExecInst.AllOrNone |}, {| ExecInst.Held |})", False),
        ("UTCTimeOnly(8, 0, 0, None) < UTCTimeOnly(8, 0, 0, Some 1)", True),
        ("UTCTimeOnly(16, 0, 0, None) <= UTCTimeOnly(8, 0, 0, None)", False),
        ("UTCDateOnly(2024, 2, 29) < UTCDateOnly(2024, 3, 1)", True),
        ('strLen("a\\"b") == 3', True),
    ],
)
def test_an_expression_has_its_value(expression, value):
    assert Model(f"internal state {{ x : bool = {expression} }}").state["x"] is value


def test_a_variable_begins_empty():
    model = Model("internal state { a : int b : string c :? Price d : Side e : ExecInst f : Parties }")
    assert model.state == {"a": 0, "b": "", "c": None, "d": "1", "e": frozenset(), "f": ()}


@pytest.mark.parametrize(
    ("body", "ruling"),
    [
        ("54=1|44=5", "valid"),
        ("54=1", "valid"),
        ("44=5", "missingfield"),
        ("44=0", "missingfield"),
        ("54=5|44=5", "invalidfield"),
        ("54=2|44=5", "invalidfield"),
        ("54=?", "invalidfield"),
        ("54=1|44=five", "invalidfield"),
        ("54=2|44=0", "invalidfield"),
        ("54=1|44=0", "invalid"),
    ],
)
def test_each_kind_of_reject_runs_its_own_block(body, ruling):
    model = Model(f"""{NEWS}
        message NewOrderSingle {{
          req Side valid when it in [Buy, Sell] valid when it != Sell
          opt Price
          validate {{ this.Price != (Some 0) }}
        }}
        receive (m : NewOrderSingle) {{ send News {{ Headline = "valid" }} }}
        reject (m : NewOrderSingle, why : string) {{
          missingfield: {{ send News {{ Headline = "missingfield" }} }}
          invalidfield: {{ send News with {{ Headline = "invalidfield"; }} }}
          invalid: {{ send News {{ Headline = "invalid" }} }}
        }}""")
    assert (model.send(body), model.sent) == (ruling, [f"148={ruling}"])


@pytest.mark.parametrize(
    ("body", "ruling"),
    [
        ("453=1|448=A|5001=1", "valid"),
        ("453=2|448=A|5001=1|802=1|523=B|448=B|5001=2|802=1|523=A", "valid"),
        ("453=2|448=A|5001=1|448=B|5001=0", "invalidfield"),
        ("453=2|448=A|5001=1|448=B|5001=1|802=2|523=A|523=B", "invalid"),
        ("453=2|448=A|5001=1|448=B", "missingfield"),
        ("453=2|448=A|5001=1", "invalidfield"),
        ("", "missingfield"),
    ],
)
def test_a_condition_on_a_member_holds_for_every_entry(body, ruling):
    model = Model("""
        extend record Parties { Rank "5001" : int }
        repeatingGroup Parties { req NoPartyIDs req PartyID req Rank req PtysSubGrp }
        repeatingGroup PtysSubGrp { opt NoPartySubIDs req PartySubID }
        message NewOrderSingle {
          req Parties valid when it.Rank > 0
          validate { this.Parties.PtysSubGrp.PartySubID != this.Parties.PartyID }
        }""")
    assert model.send(body) == ruling


@pytest.mark.parametrize(
    ("body", "ruling"),
    [
        ("", "valid"),
        ("453=2|448=A|448=B|802=1|523=S", "valid"),
        ("453=2|448=A|448=X", "invalidfield"),
        ("453=2|448=A|448=B|802=2|523=S|523=LONG", "invalidfield"),
        ("453=3|448=A|448=B|448=C", "invalidfield"),
    ],
)
def test_a_condition_may_stand_inside_the_group(body, ruling):
    model = Model("""
        repeatingGroup Parties {
          req NoPartyIDs valid when it <= 2
          req PartyID valid when it != "X"
          opt PtysSubGrp
        }
        repeatingGroup PtysSubGrp { req PartySubID valid when strLen(it) < 4 }
        message NewOrderSingle { opt Parties }""")
    assert model.send(body) == ruling
    assert model.spec.notes == []


def test_a_condition_inside_a_group_that_no_message_has_is_named():
    (note,) = Model('repeatingGroup Parties { req PartyID valid when it != "X" }').spec.notes
    assert "line 2: no message has this group" in note


def test_a_file_declares_a_group_of_its_own():
    model = Model("""
        repeating record Fees { NoFees "6000" : NumInGroup Kind "6001" : string Fee "6002" :? Amt }
        extend message NewOrderSingle { Fees : Fees }
        extend message News { Fees : Fees }
        message NewOrderSingle { req Fees valid when it.Kind != "X" }
        outbound message News { req Fees }
        receive (m : NewOrderSingle) { send News { Fees = m.Fees } }""")
    assert [model.send(body) for body in ("", "6000=2|6001=A|6001=X")] == ["missingfield", "invalidfield"]
    model.send("6000=2|6001=A|6002=1.5|6001=B")
    assert model.sent == ["6000=2|6001=A|6002=1.5|6001=B"]


def test_assign_from_copies_what_is_assignable_and_never_clears_a_starred_field():
    model = Model("""
        internal state { assignable { Price :? Price StopPx :* Price Account : string } Side : Side }
        message NewOrderSingle { opt Price opt StopPx opt Account default = "house" req Side }
        receive (m : NewOrderSingle) { assignFrom(m, state) }""")
    model.send("44=1|99=2|1=A|54=2")
    assert model.state == {"Price": 1, "StopPx": 2, "Account": "A", "Side": "1"}
    model.send("54=2")
    assert model.state == {"Price": None, "StopPx": 2, "Account": "house", "Side": "1"}


def test_send_takes_the_state_as_it_is_then_and_lets_fields_override_it():
    model = Model(f"""{NEWS}
        internal state {{ assignable {{ Headline : string = "first" Urgency :? Urgency }} }}
        action tick {{}}
        receive (t : tick) {{
          send News state
          state.Headline = "second"
          send News {{ state with Urgency = Some Flash }}
          send News {{ state with Headline = fresh() }}
          if true then return
          send News state
        }}""")
    model.send()
    assert model.sent == ["148=first", "61=1|148=second", "148=X"]


def test_let_is_local_to_its_block_and_else_belongs_to_the_nearest_if():
    model = Model("""
        internal state { n : int }
        action tick {}
        receive (t : tick) {
          let x = 1
          if true then { let x = 5; x = x + 1; }
          if true then if false then x = 100 else x = x + 10
          state.n = x
        }""")
    model.send()
    assert model.state["n"] == 11


def test_precision_rounds_what_is_sent_and_not_what_is_kept():
    model = Model("""
        precision(Price, 2)
        internal state { assignable { AvgPx : Price } }
        outbound message ExecutionReport { req AvgPx }
        action tick {}
        receive (t : tick) { state.AvgPx = 2 / 3 send ExecutionReport state }""")
    model.send()
    assert (model.state["AvgPx"], model.sent) == (Fraction(2, 3), ["6=0.67"])


def test_records_have_literals_and_are_copied():
    model = Model("""
        record Quote { bid : Price ask :? Price }
        internal state {
          now : Quote = { bid = 1.5; ask = Some 2 }
          before : Quote
          OrderQtyData : OrderQtyData = { OrderQty = Some 3.0; CashOrderQty = None; };
        }
        action tick {}
        receive (t : tick) { state.before = state.now state.now.bid = 7 }""")
    model.send()
    assert [model.state[name] for name in ("before.bid", "now.bid", "OrderQtyData.OrderQty")] == [1.5, 7, 3]


def test_a_field_takes_an_enum_of_the_files_own():
    model = Model("""
        @encoding: char
        enum Lot { Small "s" Large "l" }
        overrideFieldTypes { OrderQty : Lot }
        message NewOrderSingle { req OrderQtyData.OrderQty valid when it == Large }""")
    assert [model.send(f"38={code}") for code in ("l", "s", "100")] == ["valid", *["invalidfield"] * 2]


def test_an_encoding_turns_a_field_into_a_set():
    model = Model("""
        @encoding: MultipleValueChar
        extend enum OrdType { Iceberg "i" }
        message NewOrderSingle { req OrdType valid when subset(it, {| Limit, Iceberg |}) && Limit in it }""")
    assert [model.send(f"40={codes}") for codes in ("i 2", "i", "2 1")] == ["valid", *["invalidfield"] * 2]


def test_two_imports_give_the_messages_and_cases_of_both():
    model = Model(
        """message FIX_4_2.OrderSingle { req Symbol req Side valid when it != Side.Redeem }
           message FIX_4_4.OrderMassCancelRequest { req MassCancelRequestType }""",
        imports="import FIX_4_2 import FIX_4_4",
    )
    assert model.spec.version.name == "FIX.4.2"
    assert [model.send(f"55=A|54={side}") for side in "1E"] == ["valid", "invalidfield"]
    assert model.send("530=7", to="OrderMassCancelRequest") == "valid"


@pytest.mark.parametrize("library", ["FIX_4_2", "FIX_4_3", "FIX_4_4", "FIX_5_0_SP2"])
def test_names_follow_the_fix_repository_in_every_version(library):
    cases = "a : OrdType = Limit b : ExecInst = {| AllOrNone |} c : TimeInForce = ImmediateOrCancel"
    model = Model(f"internal state {{ {cases} }}", imports=f"import {library}")
    assert model.state == {"a": "2", "b": {"G"}, "c": "3"}


def test_a_step_that_divides_by_zero_changes_and_sends_nothing():
    model = Model(f"""{NEWS}
        internal state {{ n : float }}
        action tick {{}}
        receive (t : tick) {{ send News {{ Headline = "A" }} state.n = 1 state.n = 1 / (state.n - 1) }}""")
    assert (model.send(), model.state, model.sent) == ("stuck", {"n": 0}, [])


def test_a_number_that_grows_without_end_stops_the_step():
    body = "state.n = state.n * state.n " * 40
    assert (
        Model(f"internal state {{ n : int = 3 }} action a {{}} receive (x : a) {{ {body} }}").send()
        == "stuck"
    )
