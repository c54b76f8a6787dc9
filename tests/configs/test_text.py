"""A file gives the same text however it was saved, and what cannot be read is refused."""

import gzip

import pytest

from configs.errors import InputError
from configs.text import UNREADABLE, decode, read_text

TEXT = "name,größe\nMünster été,12\n"


@pytest.fixture
def read(tmp_path):
    def read(data, limit_bytes=2**20):
        (tmp_path / "file").write_bytes(data)
        return read_text(tmp_path / "file", limit_bytes)

    return read


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_line_ends_and_gzip_give_the_same_text(read, encoding, line_end, pack):
    assert read(pack(TEXT.replace("\n", line_end).encode(encoding))) == TEXT


def test_one_legacy_byte_does_not_spoil_the_rest_of_a_utf8_file():
    text, assumption = decode("Łódź ".encode() + "café €".encode("cp1252"), "file")
    assert text == "Łódź café €"
    assert "Windows-1252" in assumption


@pytest.mark.parametrize(
    ("word", "encoding"), [("Москва", "cp1251"), ("北京", "gbk"), ("ガザ", "cp932")]
)
def test_another_script_is_not_passed_off_as_western(word, encoding):
    text, assumption = decode(f"{word},12".encode(encoding), "file")
    assert text.startswith(UNREADABLE)
    assert text.endswith(",12")
    assert "UTF-8" in assumption


def test_xml_is_read_in_the_encoding_that_it_declares():
    text = '<?xml version="1.0" encoding="windows-1251"?><name>Москва</name>'
    assert decode(text.encode("cp1251"), "file") == (text, None)


@pytest.mark.parametrize("name", ["plans\\a.plan", "C:\new\trial.plan"])
def test_a_windows_path_that_is_not_found_is_pointed_out(tmp_path, name):
    with pytest.raises(InputError, match="write / in paths"):
        read_text(tmp_path / name, 100)


def test_zeros_after_a_power_cut_are_dropped(read):
    assert read(TEXT.encode() + bytes(4000)) == TEXT


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"x" * 2**20 + b"x", "larger than the limit of 1 MiB"),
        (gzip.compress(bytes(2**21)), "unpacked: larger than the limit"),
        (gzip.compress(b"abc" * 100)[:-9], "gzip data is damaged"),
        (TEXT.encode("utf-16")[:-1], "damaged UTF-16"),
        (b"PK\x03\x04rest", "save a spreadsheet as CSV"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:07\nsize 9\n", "git lfs pull"),
        (b"\x7fELF" + bytes(100) + b"\1", "binary data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, data, cause):
    with pytest.raises(InputError, match=f"file.*{cause}"):
        read(data)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("none", "No such file"), (".", "directory"), ("x" * 300, "too long"), ("a\0", "usable path")],
    ids=["missing", "folder", "long", "zero"],
)
def test_a_bad_path_is_refused_with_its_cause(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        read_text(tmp_path / name, 100)
