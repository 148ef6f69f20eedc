import pytest

from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.message import build, fields_of
from venuecheck.fix.validation import validate
from venuecheck.fix.versions import version_named

HEADER = "49=A|56=B|34=2|52=20260101-10:00:00|"
ORDER = f"35=D|{HEADER}11=a|21=1|55=S|54=1|60=20260101-10:00:00|38=5|40=1|"
LOGON = f"35=A|{HEADER}98=0|108=30|"


def defects(text, version="FIX.4.4"):
    version = version_named(version)
    return validate(build(version.begin_string, fields_of(text)), standard_dictionary(version))


@pytest.mark.parametrize(
    "text",
    [
        ORDER,
        "35=D|52=20260101-10:00:00|34=2|56=B|49=A|40=1|38=5|60=20260101-10:00:00|54=1|55=S|11=a|",
        ORDER + "18=1 2 G|",
        ORDER + "44=0023.230|99=23.|110=.5|211=-1|",
        ORDER + "423=01|",
        ORDER + "126=20261231-23:59:60.123456789|",
        ORDER + "200=202601w2|",
        ORDER + "453=0|",
        ORDER + "453=02|448=a|802=1|523=x|803=4001|448=b|452=1|58=after|",
        ORDER + "48=x|22=101|167=CRYPTO|847=1001|15=USDT|",
        ORDER + "354=3|355=a\x01b|93=1|89=x|",
        f"35=0|{HEADER}627=2|628=a|630=1|628=b|97=N|",
        f"35=6|{HEADER}23=a|28=N|55=S|54=1|27=1500|",
        f"35=2|{HEADER}7=1|16=0|",
    ],
)
def test_what_the_standard_allows_is_no_defect(text):
    assert defects(text) == []


@pytest.mark.parametrize(
    ("version", "text"),
    [
        ("FIX.4.0", f"35=D|{HEADER}11=many letters|21=1|55=IBM|54=1|38=5|40=1|18=1 2|"),
        ("FIX.4.2", ORDER + "78=1|79=a|80=5|"),
        ("FIX.5.0", LOGON + "1137=7|384=1|372=D|385=S|1130=7|1600=engine|"),
        ("FIXT.1.1", f"35=5|{HEADER}1409=101|789=3|"),
        ("FIXT.1.1", f"35=3|{HEADER}45=1|373=100|"),
        ("FIXT.1.1", ORDER + "63=M3|386=1|336=MORNING|"),
    ],
)
def test_each_version_has_its_own_freedoms(version, text):
    assert defects(text, version) == []


@pytest.mark.parametrize(
    ("text", "kind", "reason", "tag"),
    [
        (ORDER + "4999=1|", "undefined-tag", 0, 4999),
        (ORDER + "0=1|", "undefined-tag", 0, 0),
        (ORDER.replace("11=a|", ""), "missing-tag", 1, 11),
        (ORDER.replace("56=B|", ""), "missing-tag", 1, 56),
        (ORDER + "355=a|", "missing-tag", 1, 354),
        (f"35=E|{HEADER}66=a|394=1|68=1|73=1|11=a|54=1|", "missing-tag", 1, 67),
        (ORDER + "112=x|", "foreign-tag", 2, 112),
        (ORDER + "58=|", "empty-value", 4, 58),
        (ORDER + "453=|", "empty-value", 4, 453),
        (f"35=|{HEADER}", "empty-value", 4, 35),
        (ORDER + "59=z|", "value-out-of-range", 5, 59),
        (ORDER + "18=1 z|", "value-out-of-range", 5, 18),
        (ORDER + "847=999|", "value-out-of-range", 5, 847),
        (ORDER + "453=1|448=a|452=97|", "value-out-of-range", 5, 452),
        (ORDER + "44=+1|", "bad-format", 6, 44),
        (ORDER + "44=1e3|", "bad-format", 6, 44),
        (ORDER + "44=1\n|", "bad-format", 6, 44),
        (ORDER + "126=20261301-10:00:00|", "bad-format", 6, 126),
        (ORDER + "114=y|", "bad-format", 6, 114),
        (ORDER.replace("34=2", "34=\xb2"), "bad-format", 6, 34),
        (ORDER + "97=N|", "section-order", 14, 97),
        (ORDER + "93=1|89=x|58=late|", "section-order", 14, 58),
        (ORDER + "55=T|", "repeated-tag", 13, 55),
        (ORDER + "10=000|", "repeated-tag", 13, 10),
        (ORDER + "453=2|448=a|", "group-count", 16, 453),
        (ORDER + "453=1|448=a|448=b|", "group-count", 16, 453),
        (ORDER + "453=1|448=a|802=2|523=x|", "group-count", 16, 802),
        (ORDER + f"453={'9' * 5000}|", "group-count", 16, 453),
        (ORDER + "453=1|447=D|448=a|", "group-order", 15, 447),
        (ORDER + "453=1|448=a|452=1|447=D|", "group-order", 15, 447),
        (ORDER + "448=a|", "group-order", 15, 448),
        (f"35=U1|{HEADER}", "unknown-type", 11, 35),
    ],
)
def test_one_mistake_is_one_defect_with_its_reason_and_tag(text, kind, reason, tag):
    assert [(d.kind, d.reasons[0], d.tags[0]) for d in defects(text)] == [(kind, reason, tag)]


def test_values_are_judged_anew_when_the_tags_have_been_seen():
    texts = [ORDER + f"453={count}|448=a|44={price}|" for count, price in [(1, 1), (2, 1), (1, "x"), (1, 1)]]
    assert [[d.kind for d in defects(text)] for text in texts] == [[], ["group-count"], ["bad-format"], []]


def test_a_message_full_of_mistakes_gives_a_bounded_list():
    assert len(defects(ORDER + "".join(f"{tag}=1|44=x|" for tag in range(20_000, 22_000)))) == 50


def test_a_defect_quotes_a_value_short_and_harmless():
    (defect,) = defects(ORDER + "44=\x1b[2J" + "x" * 1000 + "|")
    assert defect.text.isprintable()
    assert len(defect.text) < 100
