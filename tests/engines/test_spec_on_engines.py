"""The spec suite against QuickFIX C++, which validates all that it is sent and writes its own messages."""

FIELDS = """
  req ClOrdID req Side req TransactTime req OrdType
  opt Instrument.Symbol opt Instrument.MaturityMonthYear opt OrderQtyData.OrderQty opt Price opt Currency
  opt ExecInst opt ExpireDate opt LocateReqd opt EncodedText opt Parties
"""
COPY = " ".join(f"{name} = m.{name}" for name in FIELDS.split()[1::2])
ECHO = f"""
import FIX_4_4
message NewOrderSingle {{ {FIELDS} }}
outbound message NewOrderSingle {{ {FIELDS} }}
receive (m : NewOrderSingle) {{ send NewOrderSingle {{ {COPY} }} }}
"""


def test_an_engine_passes_a_true_specification_and_fails_a_stricter_one(launch, venuecheck, tmp_path):
    engine = launch("quickfix-cpp", application="echo", sender_comp_id="VENUE", target_comp_id="CLIENT")

    def run(text):
        (tmp_path / "echo.ipl").write_text(text)
        venue = f"tcp://127.0.0.1:{engine.port}"
        return venuecheck(
            "run", "--suite=spec", "--spec=echo.ipl", "--venue", venue, "--examples=15", "--seed=1"
        )

    true = run(ECHO)
    assert true.status == 0, true.out
    assert true.status_of("spec.reply-matches") == "passed"
    stricter = run(ECHO.replace("req Side", "req Side valid when it != Sell", 1))
    assert stricter.broken == {"spec.invalid-refused"}
    assert [finding["steps"] for finding in stricter.report["findings"]] == [1]
