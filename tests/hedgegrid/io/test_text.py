"""Decoding text. All files here are made up."""

import pytest

from hedgegrid.io.tables.text import read_text
from stochastic.base.errors import HedgegridWarning, InputError

TEXT = 'name = "Café Zürich"\nprice = "5 €"\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "case.toml"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_in_any_form(path, encoding, newline):
    path.write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(TEXT, "cp1252"), ("Время;Нагрузка больницы за сутки\n1;2\n", "cp1251")],
)
def test_a_code_page_is_guessed_aloud(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    with pytest.warns(HedgegridWarning, match=encoding):
        assert read_text(path) == text


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "is empty"),
        (b"\xef\xbb\xbf \r\n", "is empty"),
        (b"PK\x03\x04rest", "Save the sheet as CSV"),
        (bytes(range(256)), "not a text file"),
        (TEXT.encode() + b"caf\xe9", "line 3: a character is damaged"),
    ],
)
def test_what_is_not_text(path, data, message):
    path.write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(path)


def test_a_missing_file_gets_its_neighbour_offered(path):
    path.write_text("1")
    with pytest.raises(InputError, match=r"Did you mean 'case\.toml'"):
        read_text(path.with_name("csae.toml"))


def test_a_folder(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
