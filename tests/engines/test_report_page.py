"""The page of --html, in Chromium."""

import shutil
from collections import Counter

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from venuecheck.adapters.settings import Waiver
from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.message import Garbled, build, fields_of
from venuecheck.fix.trace import Closed, Connected, Note, Received, Sent, Table, Trace
from venuecheck.fix.versions import FIX44
from venuecheck.properties.rule import Property
from venuecheck.reports import html
from venuecheck.results.outcome import Finding, Outcome
from venuecheck.results.report import Report

NASTY = "</pre><img src=x onerror=\"document.title='owned'\"><script>document.title='owned'</script>\x1b[2J"
TOTAL, RANK, AGREED, FINE, IDLE = (
    Property(f"demo.{name}", "must", f"The {name} rule.", f"Clause {number}")
    for number, name in enumerate(("total", "rank", "agreed", "fine", "idle"))
)


def message(text):
    return build("FIX.4.4", fields_of(text))


TRADE = Trace(
    [
        Connected(1, 0, "BUYER"),
        Connected(1, 1, "SELLER"),
        Sent(2, 0, message(f"35=D|34=2|49=BUYER|56=EXCH|11=a|54=1|58={NASTY}{'x' * 500}|")),
        Sent(3, 1, Garbled(NASTY.encode(), "is not FIX")),
        Closed(3, 1, by_venue=True),
        Received(4, 0, message("35=8|34=2|49=EXCH|56=BUYER|11=a|39=1|14=30|")),
    ]
)
ORDERS = Table((("", "A", "B"), ("side", "buy", "buy"), ("limit", "10", NASTY[:11])))


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    findings = [
        Finding(property=TOTAL, summary=f"expected CumQty 70, got {NASTY}", trace=TRADE, at=5),
        Finding(property=RANK, summary="expected an order", trace=Trace([Note(1, "", ORDERS)]), at=0),
        Finding(property=AGREED, summary="expected less", trace=TRADE, at=4),
    ]
    outcome = Outcome(
        properties=(TOTAL, RANK, AGREED, FINE, IDLE),
        exercised=Counter({FINE.id: 1234}),
        findings=findings,
        notices=[NASTY],
    )
    waivers = [Waiver(property=AGREED.id, reason="by agreement")]
    report = Report.of(
        [outcome], venue=NASTY, dictionary=standard_dictionary(FIX44), seconds=1, waivers=waivers
    )
    path = tmp_path_factory.mktemp("page") / "report.html"
    html.write(report, path)

    driver = shutil.which("chromedriver")
    assert driver, "examples/engines/install-toolchains.sh installs Chromium and its driver"
    options = webdriver.ChromeOptions()
    for flag in (
        "--headless",
        "--no-sandbox",
        "--disable-dev-shm-usage",
        "--host-resolver-rules=MAP * ~NOTFOUND",
    ):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.set_window_size(1100, 900)
        browser.get(path.as_uri())
        yield browser


def select(within, selector):
    return within.find_elements(By.CSS_SELECTOR, selector)


def texts(within, selector):
    return [each.text for each in select(within, selector)]


def shows_the_verdict_and_the_conformance_table(page):
    assert texts(page, "#verdict") == ["Failed"]
    assert texts(page, "#tally .badge") == ["2 failed", "1 waived", "1 passed", "1 not exercised"]
    rows = [texts(row, "td") for row in select(page, "#conformance tbody tr")]
    assert [row[0] for row in rows] == ["failed", "failed", "waived", "passed", "not exercised"]
    assert rows[3] == ["passed", "demo.fine\nThe fine rule.", "MUST", "1,234", "Clause 3"]
    assert "by agreement" in rows[2][1]


def draws_arrows_between_the_parties(page):
    assert texts(page, "#finding-1 .parties b") == ["BUYER", "EXCH", "SELLER"]
    lines = [each.rect["x"] + each.rect["width"] / 2 for each in select(page, "#finding-1 .parties b")]
    arrows = select(page, "#finding-1 .arrow")
    ends = [x for each in arrows for x in (each.rect["x"], each.rect["x"] + each.rect["width"])]
    assert ends == pytest.approx([*lines[:2], *lines[1:], *lines[:2]], abs=2)
    assert [each.get_attribute("class").split()[-1] for each in arrows] == ["right", "left", "left"]


def marks_and_decodes_the_breaking_message(page):
    [breaking] = select(page, "#finding-1 .breaking")
    assert "ExecutionReport #2 the rule breaks here" in breaking.text
    assert ["39", "OrdStatus", "1", "PartiallyFilled"] in [text.split() for text in texts(breaking, "li")]
    assert [text.split() for text in texts(breaking, ".at-issue")] == [["14", "CumQty", "30"]]


def opens_a_message_on_a_click(page):
    order = select(page, "#finding-1 details")[0]
    assert not select(order, ".decoded")[0].is_displayed()
    select(order, "summary")[0].click()
    assert "<script>document.title" in select(order, ".decoded")[0].text


def puts_orders_side_by_side(page):
    first, second = select(page, "#finding-2 thead th")[1:]
    assert (first.text, second.text, first.rect["y"]) == ("A", "B", second.rect["y"])
    assert texts(page, "#finding-2 .differs td") == ["10", "</pre><img"]


def keeps_markup_as_text_and_fetches_nothing(page):
    assert page.title.startswith("Failed: </pre>")
    assert select(page, "img, script, iframe, [src], link:not([href^='data:'])") == []
    assert texts(page, "#notices li") == [NASTY.replace("\x1b", "\\x1b")]
    assert page.execute_script("return performance.getEntriesByType('resource').length") == 0


def fits_a_phone(page):
    page.set_window_size(400, 800)
    assert page.execute_script("return document.documentElement.scrollWidth - window.innerWidth") <= 0


def test_the_page(page):
    """One test, so that one worker starts one browser."""
    shows_the_verdict_and_the_conformance_table(page)
    draws_arrows_between_the_parties(page)
    marks_and_decodes_the_breaking_message(page)
    opens_a_message_on_a_click(page)
    puts_orders_side_by_side(page)
    keeps_markup_as_text_and_fetches_nothing(page)
    fits_a_phone(page)
