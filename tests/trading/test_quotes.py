from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.errors import InvalidArgument

from venuecheck.adapters.order_entry.fields import feed_entries
from venuecheck.fix.dictionaries import standard_dictionary
from venuecheck.fix.message import build, fields_of
from venuecheck.fix.validation import validate
from venuecheck.fix.versions import version_named
from venuecheck.history.events import FeedTerms
from venuecheck.properties.trading.laws.replica import Replica
from venuecheck.strategies.trading.quotes import books, feeds, quotes

FEW = settings(max_examples=30, deadline=None, derandomize=True)


@pytest.mark.parametrize(("market", "sign"), [("normal", 1), ("locked", 0), ("crossed", -1)])
@FEW
@given(data=st.data())
def test_quotes_and_books_are_of_the_kind_asked_for(market, sign, data):
    quote, book = data.draw(quotes(market=market)), data.draw(books(market=market))
    assert quote.offer.compare(quote.bid) == book.offers[0][0].compare(book.bids[0][0]) == sign
    assert list(book.bids) == sorted(dict(book.bids).items(), reverse=True)
    assert list(book.offers) == sorted(dict(book.offers).items())


@pytest.mark.parametrize("version", ["FIX.4.2", "FIX.4.4"])
@FEW
@given(data=st.data())
def test_a_feed_is_valid_fix_and_leads_to_its_books(version, data):
    run = data.draw(feeds(begin_string=version))
    replica = Replica(list(feed_entries(run[0][0])), FeedTerms())
    for message, book in run:
        assert validate(message, standard_dictionary(version_named(version))) == []
        if message.type == "X":
            replica.update(list(feed_entries(message)))
        assert replica.depth() == (list(book.bids), list(book.offers))


@pytest.mark.parametrize(
    "options", [{"market": "calm"}, {"max_depth": 0}, {"tick": 0.01}, {"tick": Decimal(0)}]
)
def test_a_bad_argument_is_named(options):
    with pytest.raises(InvalidArgument, match=next(iter(options))):
        books(**options)


@pytest.mark.parametrize(
    ("top_only", "snapshot", "increment", "bids"),
    [
        (False, "269=0|278=a|270=9|271=1|269=0|278=b|270=9|271=2", "279=2|278=a|279=1|278=b|271=5", [(9, 5)]),
        (False, "269=0|278=a|270=9|271=1", "279=1|269=0|278=c|280=a|270=8|271=1", [(8, 1)]),
        (True, "269=0|270=9|271=1", "279=1|269=0|270=8|271=3", [(8, 3)]),
        (True, "269=0|270=9|271=1", "279=0|269=0|270=10|271=3|279=2|269=0|270=9", [(10, 3)]),
    ],
)
def test_the_replica_follows_feeds_by_id_and_tops_that_overlay(top_only, snapshot, increment, bids):
    first, second = (build("FIX.4.4", fields_of(text)) for text in (f"35=W|{snapshot}", f"35=X|{increment}"))
    replica = Replica(list(feed_entries(first)), FeedTerms(depth=int(top_only)))
    replica.update(list(feed_entries(second)))
    assert replica.depth() == (bids, [])
