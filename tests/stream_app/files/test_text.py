import gzip

import pytest

from core.errors import InputError
from stream_app.files.text import read_csv_text, read_text


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, pack):
    (tmp_path / "file").write_bytes(pack("Küche\r\na\rb\n".encode(encoding)))
    assert read_text(tmp_path / "file", 100) == "Küche\na\nb\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        pytest.param("Küche".encode("cp1252"), "save it as UTF-8", id="a code page"),
        pytest.param(gzip.compress(b"abc")[:-5], "damaged", id="cut short"),
        pytest.param(gzip.compress(b"a" * 101), "more than 100", id="too long"),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, content, cause):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / "file", 100)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("\na;b\n1,5;2", ("\na;b\n1,5;2", ";")),
        ("sep=|\na,b|c", ("\na,b|c", "|")),
        ("a", ("a", ",")),
    ],
)
def test_a_small_csv_file_gives_its_delimiter(tmp_path, content, expected):
    (tmp_path / "file").write_text(content)
    assert read_csv_text(tmp_path / "file", 100) == expected
