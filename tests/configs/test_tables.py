"""Tables give the same cells and numbers in any spreadsheet's dialect."""

import pytest

from configs import limits
from configs.errors import InputError
from configs.tables import find_table, parse_number


def read(text):
    table = find_table(text, lambda cells: cells == ["name", "size"])
    return [(row.cells[0], parse_number(row.cells[1], table.decimal_mark)) for row in table.rows]


@pytest.mark.parametrize(
    "text",
    [
        "name,size\na,1.125\nb,-2.5\n",
        "name;size\na;1,125\nb;-2,5",
        "name\tsize\na\t1,125\nb\t\u22122,5\n",
        '"name","size"\n"a","1,125"\n"b","-2,5"\n',
        "name  size\na  1.125\nb  -2.5\n",
        " name , size ,\n\n a , 1.125 ,\n   \n# a remark\nb,-25e-1,\n,,\n",
        'sep=;\nThe 12" masts, "as built\n\nname;size\na;1.125\nb;-2.5\n',
        "# name,size\na,1.125\nb,-2.5\n",
    ],
)
def test_dialects_give_the_same_rows(text):
    assert read(text) == [("a", 1.125), ("b", -2.5)]


def test_thousands_do_not_outvote_a_number_that_shows_the_decimal_mark():
    with pytest.raises(InputError, match=r"could be 6\.750 or 6750"):
        read('name,size\na,"1,533,737.9"\nb,"6,750"\nc,"6,760"\n')


def test_rows_know_their_line_in_the_file():
    table = find_table('title\n\nname,size\n"a\nb",1\n\nc,2\n', lambda cells: "size" in cells)
    assert [table.first.line, *(row.line for row in table.rows)] == [3, 4, 7]


@pytest.mark.parametrize("end", ["", "\n"])
def test_an_unclosed_quote_does_not_swallow_rows_in_silence(end):
    with pytest.raises(InputError, match="line 3: a quote is not closed"):
        read('name,size\na,1\n"b,2\nc,3' + end)


def test_text_without_the_header_is_no_table():
    assert find_table("a,b\n1,2\n", lambda cells: "size" in cells) is None


@pytest.mark.parametrize(("filler", "cause"), [("\n", "more lines"), (",", "a line is longer")])
def test_too_many_lines_or_too_long_a_line_is_refused(filler, cause):
    with pytest.raises(InputError, match=f"{cause} than the limit"):
        read("name,size" + filler * (limits.POINTS + 1))


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("1,234.5", ".", 1234.5),
        ("1.234,5", ",", 1234.5),
        ("1\u00a0234,5", ",", 1234.5),
        ("1,234", ",", 1.234),
        ("12,5", ".", 12.5),
        ("12.5", ",", 12.5),
        ("１２", ".", 12),
        ("N/A", ".", None),
        ("NaN", ".", None),
    ],
)
def test_numbers_are_read_as_they_were_meant(cell, mark, value):
    assert parse_number(cell, mark) == value


@pytest.mark.parametrize(("cell", "mark"), [("1,234", "."), ("1.234", ",")])
def test_a_number_that_could_be_two_is_refused(cell, mark):
    with pytest.raises(InputError, match=r"could be 1\.234 or 1234"):
        parse_number(cell, mark)


@pytest.mark.parametrize("cell", ["12 ft", "(12)", "12-", "inf", "1e999", "1_0", "35°43'", "#REF!"])
def test_what_is_not_plainly_a_number_is_refused(cell):
    with pytest.raises(InputError):
        parse_number(cell)
