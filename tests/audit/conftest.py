import pytest

from venuecheck.adapters.recordings import sources
from venuecheck.adapters.recordings.records import Notices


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
