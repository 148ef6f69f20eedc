from dataclasses import dataclass

import pytest

from venuecheck.adapters.recordings import sources
from venuecheck.adapters.recordings.records import Notices
from venuecheck.adapters.settings import Settings
from venuecheck.properties.audit.auditor import audit
from venuecheck.properties.audit.context import Context


@pytest.fixture
def save(tmp_path):
    """Writes each content to a file of its own, and gives the paths."""

    def save(*contents):
        paths = [tmp_path / f"file{number}" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        return list(map(str, paths))

    return save


@pytest.fixture
def read(save):
    """The records and the notices that reading these contents gives."""

    def read(*contents):
        notices = Notices()
        return list(sources.read(save(*contents), notices)), "\n".join(notices.lines())

    return read


@dataclass
class Judged:
    context: Context

    @property
    def found(self):
        """Each party, rule, and line or packet."""
        return {
            (each.terms.venue_id, each.violation.property.id, each.shown.places[each.shown.at][1])
            for each in self.context.incidents.values()
        }

    @property
    def broken(self):
        return {(party, rule) for party, rule, _ in self.found}

    @property
    def notices(self):
        return "\n".join(self.context.notices.lines())


@pytest.fixture
def judge(save):
    """Audits these contents."""
    return lambda *contents, **options: Judged(audit(save(*contents), Settings(), **options))
