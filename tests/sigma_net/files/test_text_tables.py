"""Tables give the same rows however they were saved, and atomic writes lose nothing."""

import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sigma_net.errors import SigmaError
from sigma_net.files import text
from sigma_net.files.atomic import atomic_path
from sigma_net.files.text import read_table, read_text


def table(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [(row["name"], row.number("x")) for row in read_table(path, ("name", "x"))]


@given(
    rows=st.lists(
        st.tuples(
            st.text('aé,;"|=', min_size=1), st.integers(-(10**6), 10**6).map(lambda n: n / 4)
        ),
        min_size=1,
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    delimiter=st.sampled_from(",;\t"),
    decimal=st.sampled_from(".,"),
    title=st.sampled_from(["", "Survey; May, 2024\n\n", "sep=;\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_table_reads_the_same_however_it_was_saved(
    tmp_path_factory, rows, encoding, delimiter, decimal, title, ending
):
    path = tmp_path_factory.getbasetemp() / "saved.csv"
    with path.open("w", encoding=encoding, newline="") as file:
        file.write(title)
        cells = [("", name, str(x).replace(".", decimal)) for name, x in rows]
        writer = csv.writer(file, delimiter=delimiter, lineterminator=ending)
        writer.writerows([("note", " NAME ", "X"), (), *cells, ("", "", "")])
    assert table(path, path.read_bytes()) == rows


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("name;x\na;1,234\n", "line 2: x 1,234 is ambiguous"),
        ("name,x\n\na,many\n", "line 3: x must be a number, not 'many'"),
        ("name,x\na,nan\n", "must be a number"),
        ("name,x\na,1,5\n", "line 2: more cells than the header"),
        ('name,x\n"a,1\nb,2\n', "line 2: a quote is never closed"),
        ("name,y\na,1\n", "line 1: the header has no column 'x'"),
        ("name,x,X\na,1,2\n", "two columns are named 'x'"),
        ("", "no header line"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_a_faulty_table_names_the_line_and_the_cause(tmp_path, content, cause):
    with pytest.raises(SigmaError, match=cause):
        table(tmp_path / "t.csv", content)


def test_other_rows_settle_what_a_comma_means(tmp_path):
    assert table(tmp_path / "t.csv", "name;x\na;1,234\nb;0,5") == [("a", 1.234), ("b", 0.5)]
    assert table(tmp_path / "t.csv", "name;x\na;1,234\nb;0.5") == [("a", 1234), ("b", 0.5)]


def test_a_guessed_code_page_is_announced(tmp_path, caplog):
    assert table(tmp_path / "t.csv", "name,x\nCafé,1".encode("cp1252")) == [("Café", 1)]
    assert "line 2: not UTF-8, so read as cp1252" in caplog.text


def test_text_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "big.txt").open("wb") as file:
        file.truncate(text.MAX_TEXT_BYTES + 1)
    with pytest.raises(SigmaError, match="over the limit of 50 MB"):
        read_text(tmp_path / "big.txt")


def test_an_interrupted_write_keeps_the_old_file_and_leaves_no_other(tmp_path):
    path = tmp_path / "kept.txt"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
