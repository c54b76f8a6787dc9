import codecs
import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controller.record.reader import Lines
from skynull import InputError, open_record
from tests.controller.record import runs

FILES = ("manifest.json", "frames.jsonl")
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
) | st.sampled_from([10**400, -1e308, 1e308, "\ud800"])


def read(run):
    record = open_record(run)
    return record.manifest, list(record.frames()), record.summary()


def places(document):
    """Yield every container and key in a parsed document."""
    for key in document if isinstance(document, dict) else range(min(len(document), 2)):
        yield document, key
        if isinstance(document[key], dict | list):
            yield from places(document[key])


@pytest.fixture(scope="module")
def clean(flown_run):
    last_lines = (flown_run / "frames.jsonl").read_bytes().splitlines(keepends=True)[-2:]
    return dict(
        zip(FILES, ((flown_run / FILES[0]).read_bytes(), b"".join(last_lines)), strict=True)
    )


def read_or_refuse(directory, files):
    for name, data in files.items():
        (directory / name).write_bytes(data)
    with suppress(InputError):
        read(directory)


@settings(max_examples=200)
@given(name=st.sampled_from(FILES), data=st.data())
def test_damaged_bytes_raise_nothing_but_input_error(clean, tmp_path, name, data):
    start = data.draw(st.integers(0, len(clean[name])))
    end = start + data.draw(st.sampled_from([0, 1, 50, 10**6]))
    filler = data.draw(st.binary(max_size=8) | st.sampled_from([b"[" * 10**5, b"9" * 5_000]))
    read_or_refuse(tmp_path, clean | {name: clean[name][:start] + filler + clean[name][end:]})


@settings(max_examples=300)
@given(name=st.sampled_from(FILES), value=VALUES, random=st.randoms())
def test_any_value_anywhere_raises_nothing_but_input_error(clean, tmp_path, name, value, random):
    document = json.loads(clean[name] if name == FILES[0] else clean[name].splitlines()[0])
    container, key = random.choice(list(places(document)))
    container[key] = value
    read_or_refuse(tmp_path, clean | {name: json.dumps(document).encode() + b"\n"})


def test_a_file_cut_anywhere_gives_its_whole_frames(clean, tmp_path):
    (tmp_path / FILES[0]).write_bytes(clean[FILES[0]])
    data = clean[FILES[1]]
    for size in [*(n for n in range(0, len(data), 37) if data[n] != ord("\n")), len(data)]:
        # A power cut can leave the last block filled with zeros.
        (tmp_path / FILES[1]).write_bytes(data[:size] + b"\0" * (size % 2))
        assert len(read(tmp_path)[1]) == data[:size].count(b"\n")


@pytest.mark.parametrize("line", [3, 10])
def test_a_whole_line_that_is_wrong_is_named_even_if_it_is_the_last(flown, line):
    frames = runs.frames_of(flown)
    assert len(frames) == 10
    frames[line - 1]["time_s"] = "soon"
    runs.write_frames(flown, frames)
    with pytest.raises(InputError, match=rf"frames\.jsonl, line {line}: .*time_s"):
        read(flown)


def test_files_saved_again_on_windows_read_the_same(flown):
    before = read(flown)
    for path in (flown / name for name in FILES):
        path.write_bytes(codecs.BOM_UTF8 + path.read_bytes().replace(b"\n", b"\r\n\r\n"))
    assert read(flown) == before


@pytest.mark.parametrize(("encoding", "line_end"), [("utf-16", "\n"), ("utf-8", "\r")])
def test_frames_in_another_form_are_refused_and_not_taken_for_torn(flown, encoding, line_end):
    path = flown / FILES[1]
    path.write_text(path.read_text("utf-8"), encoding, newline=line_end)
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read(flown)


def test_a_later_format_asks_for_an_upgrade(flown):
    runs.change_manifest(flown, format=2)
    with pytest.raises(InputError, match="upgrade skynull"):
        open_record(flown)


def test_a_parent_stands_for_its_run_only_if_it_has_one(flown, eventful_run):
    assert open_record(flown.parent).directory == flown
    (flown.parent / "other").symlink_to(eventful_run)
    with pytest.raises(InputError, match="holds 2 runs"):
        open_record(flown.parent)
    with pytest.raises(InputError, match="not a run's directory"):
        open_record(flown / "captures")


def test_a_file_that_grows_by_the_byte_gives_each_line_once(tmp_path):
    path, found = tmp_path / "lines", []
    lines = Lines(path, dict)
    assert not list(lines)
    with path.open("wb", buffering=0) as file:
        for byte in '{"a": "é"}\n\n{"b": {"c": 2}}\r\n{"d": 3}\n'.encode():
            file.write(bytes([byte]))
            found += lines
        file.write(b'{"e"}\n')
    assert found == [{"a": "é"}, {"b": {"c": 2}}, {"d": 3}]
    with pytest.raises(InputError, match="line 5"):
        list(lines)


def test_a_line_whose_end_is_written_just_after_it_was_read_is_no_damage(tmp_path):
    path = tmp_path / "lines"
    path.write_bytes(b'{"a": ')
    lines = Lines(path, dict)
    assert not list(lines._decode(iter([b'{"a": ', b"1}\n"])))
    path.write_bytes(b'{"a": 1}\n')
    assert list(lines) == [{"a": 1}]


@pytest.mark.parametrize("value", [10**400, -(10**400)], ids=["huge", "negative"])
def test_no_integer_in_a_frame_overflows_its_summary(clean, tmp_path, value):
    document = json.loads(clean[FILES[1]].splitlines()[0])
    for container, key in list(places(document)):
        sound, container[key] = container[key], value
        read_or_refuse(tmp_path, clean | {FILES[1]: (json.dumps(document) + "\n").encode() * 2})
        container[key] = sound


@pytest.mark.parametrize("counted", [True, False], ids=["counted", "as released"])
@pytest.mark.parametrize("lost_bytes", [2, 100, None], ids=["brace", "mid-line", "whole line"])
def test_a_finished_record_that_was_cut_short_says_so(flown, caplog, counted, lost_bytes):
    path = flown / "frames.jsonl"
    lines = path.read_bytes().splitlines(keepends=True)
    if not counted:
        runs.change_manifest(flown, frame_count=None)
    runs.cut(path, lost_bytes or len(lines[-1]))
    damage = open_record(flown).damage
    if counted or lost_bytes:
        assert f"cut short, and has only the first {len(lines) - 1} " in damage
        assert damage in caplog.text
    else:
        assert damage is None  # Nothing in such a record can show it.


def test_a_whole_record_is_not_damaged_by_its_line_ends_nor_a_killed_one_by_its_end(flown):
    path = flown / "frames.jsonl"
    path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n").strip())
    assert open_record(flown).damage is None
    runs.as_killed(flown)
    assert open_record(flown).damage is None


def test_an_absent_interferer_is_worked_out_where_a_record_does_not_name_it(flown):
    frames = runs.frames_of(flown)
    for frame in frames:
        del frame["absent_interferers"]
    for frame in frames[-2:]:
        frame["missing"], frame["estimates"]["occupied"] = ["north", "east"], {}
    runs.write_frames(flown, frames)
    *_, before, first, second = open_record(flown).frames()
    assert [f.absent_interferers for f in (before, first, second)] == [(), ("north",), ("north",)]
