import pytest

from venuecheck.fix.errors import CheckError
from venuecheck.fix.files import read_text

TEXT = "[venue]\nname = 'Zürich'\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, mark, newline):
    (tmp_path / "f").write_bytes((mark + TEXT.replace("\n", newline)).encode(encoding))
    assert read_text(tmp_path / "f", "config") == TEXT


def test_xml_may_declare_latin_1(tmp_path):
    (tmp_path / "f").write_bytes(b'<?xml version="1.0" encoding="ISO-8859-1"?><a b="\xfc"/>')
    assert "ü" in read_text(tmp_path / "f", "dictionary")


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (b"a\r\nb\r\n\xfc", "f, line 3: the config is not valid UTF-8"),
        (b"a long first line\n\x00", "f, line 2: the config holds a NUL byte"),
        (b"x" * 101, "larger than the limit of 100 bytes"),
    ],
)
def test_what_is_no_text_is_refused_with_its_place(tmp_path, content, error):
    (tmp_path / "f").write_bytes(content)
    with pytest.raises(CheckError, match=error):
        read_text(tmp_path / "f", "config", limit=100)


def test_a_missing_file_and_a_folder_are_told_apart(tmp_path):
    with pytest.raises(CheckError, match="absent: the config does not exist"):
        read_text(tmp_path / "absent", "config")
    with pytest.raises(CheckError, match="is a folder"):
        read_text(tmp_path, "config")
