"""Decoding, grids, numbers and records: every spelling gives the same value or a clear error."""

import zipfile

import openpyxl
import pytest
from hypothesis import given, settings, strategies as st

from ovs.errors import InputError
from ovs.files import numbers, text
from ovs.files.options import Reading
from ovs.files.table import read_records

quick = settings(derandomize=True, deadline=None, database=None)


def read_text(path, encoding=None):
    return text.decode(text.read_bytes(path), path, encoding)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "results.csv"


def costs(path, content=None, **settled):
    if content is not None:
        path.write_text(content, encoding="utf-8")
    return [record.number("cost") for record in read_records(path, ["cost"], Reading(**settled))]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings_are_detected(path, encoding, ending):
    path.write_bytes(f'name = "coût €"{ending}n = 1{ending}'.encode(encoding))
    assert read_text(path) == 'name = "coût €"\nn = 1\n'


def test_the_encoding_flag_settles_a_code_page(path):
    path.write_bytes("a\n費用、".encode("shift_jis"))
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        read_text(path)
    assert read_text(path, "shift_jis") == "a\n費用、"
    with pytest.raises(InputError, match="not a known text encoding"):
        read_text(path, "base64")


def test_unreadable_files_are_named(path):
    with pytest.raises(InputError, match=r"Cannot read .*results\.csv"):
        read_text(path)
    for data, cause in [
        (b"\n;;\n", "is empty"),
        (b"\xd0\xcf\x11\xe0", "old .xls"),
        (b"PK\x03\x04 cut short", "not a readable xlsx"),
        (b"SQLite format 3\0", "not a text file"),
    ]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=cause):
            costs(path)


def test_the_size_limit_holds_for_text_and_for_unpacked_workbooks(path, monkeypatch):
    monkeypatch.setattr(text, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        costs(path, "cost\n" + "1\n" * 500)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", " " * 2000)
    with pytest.raises(InputError, match="once unpacked"):
        costs(path)


@pytest.mark.parametrize(
    "content",
    [
        "id,cost\n1,1234.5\n2,-2\n",
        'id,cost\n1,"1,234.5"\n2,(2)\n',
        'id,cost\n1,"1234,5"\n2,-200%\n',
        "id;cost\n1;1.234,5\n2;\u22122\n",
        "id;cost\n1;1\u00a0234,50 €\n2;-2\n",
        "id\tcost\n1\t1'234.5\n2\t-2E0\n",
        "id,cost\n1,1234\uff0e\uff15\n2,\uff0d2\n",
        "id|cost\n1|$1,234.50\n2|-$2.00\n",
        "  id   cost\n  1 1234.5\n  2     -2\n",
        "sep=:\nid:cost\n1:1234.5\n2:-2\n",
        "cost\n1234,5\n-2\n",
        "cost\n1234.5\n-2\n",
        "id,\tcost\n1,\t1234.5\n2,\t-2\n",
        "Cost\nRun, 2026\n\n; ID ;; COST ;\n;1;; 1234,5 ;\n;;;;\n;2;;-2;\nMade by a tool\n",
        "id,cost\n1,1234.5\n# second batch\n\ufeffid,cost\n2,-2",
    ],
)
def test_spellings_of_one_table(path, content):
    assert costs(path, content) == [1234.5, -2]


@pytest.mark.parametrize(
    ("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)]
)
def test_an_ambiguous_number_needs_the_flag_or_evidence(path, cell, point, comma):
    content = f"id;cost\n1;7\n2;{cell}\n"
    with pytest.raises(InputError, match=rf"results.csv, line 3: '{cell}'.*--decimal"):
        costs(path, content)
    assert costs(path, decimal=".") == [7, point]
    assert costs(path, decimal=",") == [7, comma]
    assert costs(path, content + "3;0,5\n") == [7, comma, 0.5]
    assert costs(path, f"wait;cost\n0.5;{cell}\n") == [point]


def test_three_decimals_between_tabs_are_read_with_a_note(path):
    path.write_text("id\tcost\n1\t1.234\n")
    (record,) = read_records(path, ["cost"])
    assert record.number("cost") == 1.234
    assert "--decimal comma" in record.table.notes[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,cost\n1,2\n2,13,61\n", "line 3: '61' stands past"),
        ('id,cost,note\n1,2,"open\n2,3,\n', "line 2: a quotation mark"),
        ("id,cost\n1,2\n\n2,NaN\n", "line 4: 'NaN' under 'cost'"),
        ("id,cost\n1,1e999\n", "not a finite number"),
        ("id,cost\n1,2\n2,\n", "line 3: the cell under 'cost' is empty"),
        ("Title\nid,costs\n1,2\n", "no column 'cost'"),
        ("cost,cost\n1,2\n", "2 columns are named"),
    ],
)
def test_faults_name_their_line(path, content, message):
    with pytest.raises(InputError, match=message):
        costs(path, content)


def test_names_that_differ_only_in_case_stay_apart(path):
    path.write_text("s,S\n20,40\n")
    (record,) = read_records(path, ["s", "S"])
    assert (record.line, record.text("s"), record.number("S")) == (2, "20", 40)


def test_workbooks(path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for row in [["Title"], [], [None, "id", "Cost"], [None, 1, 1.234], [None, 2, "2,5"]]:
        (book["May"] if "May" in book else book.create_sheet("May")).append(row)
    book.save(path)
    assert costs(path) == costs(path, decimal=",") == [1.234, 2.5]
    book.copy_worksheet(book["May"])["C4"] = 7
    book.save(path)
    with pytest.raises(InputError, match=r"May, May Copy.*--sheet"):
        costs(path)
    assert costs(path, sheet="may copy") == [7, 2.5]
    with pytest.raises(InputError, match="no sheet 'June'"):
        costs(path, sheet="June")


@quick
@given(st.floats(-1e12, 1e12), st.sampled_from([",.", ".,", " ,", "'."]), st.integers(0, 6))
def test_formatted_numbers_are_read_back(value, marks, places):
    cell = f"{value:,.{places}f}".translate(str.maketrans(",.", marks))
    assert numbers.parse(cell, marks[1]) == round(value, places)


@quick
@given(st.text('0123456789.,-+e%$() "', max_size=8))
def test_a_cell_that_python_reads_means_the_same(cell):
    try:
        expected = float(cell)
    except ValueError:
        assert numbers.parse(cell, ".") is None or set(cell) & set(",%$( ")
    else:
        assert numbers.parse(cell.strip(), ".") == expected or abs(expected) == float("inf")
