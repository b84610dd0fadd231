import csv
import io
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import ovs
from ovs.report import export, style
from ovs.report.page import Page

quick = settings(derandomize=True, database=None, deadline=None)


@quick
@given(st.text("=+-@;,\"'\t\r\n a\uff1d", max_size=6), st.sampled_from(",;\t"))
def test_no_text_becomes_a_formula_however_the_file_is_split(text, delimiter):
    written = export.csv_text(["first", text], [[text, "last"]])
    for line in csv.reader(io.StringIO(written, newline=""), delimiter=delimiter):
        assert not any(cell.strip().startswith(tuple("=+-@\uff1d")) for cell in line)


def test_numbers_stay_numbers():
    row = [-1, np.float64(-2.5e-18), None, float("nan"), "-1", "a-b"]
    assert export.csv_text("abcdef", [row]).splitlines()[1] == "-1,-2.5e-18,,,'-1,a-b"


def test_a_byte_order_mark_comes_only_with_letters_that_need_it(tmp_path):
    for name, start in [("size", b"size"), ("größe", b"\xef\xbb\xbfgr")]:
        export.write_csv(tmp_path / "a.csv", [name], [])
        assert (tmp_path / "a.csv").read_bytes().startswith(start)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_disk(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    export.write_file(tmp_path / "a.html", "old")
    monkeypatch.setattr(Path, "write_bytes", fill_disk)
    with pytest.raises(ovs.InputError, match=r"a\.html: No space left"):
        export.write_file(tmp_path / "a.html", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_a_link_and_a_mode_survive(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to("real")
    export.write_file(tmp_path / "link", "new")
    assert (tmp_path / "real").read_text() == "new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize(
    ("name", "words"), [("", "is a folder"), ("no/a.csv", "not exist"), ("a" * 300, "too long")]
)
def test_an_unwritable_path_is_named(tmp_path, name, words):
    with pytest.raises(ovs.InputError, match=words):
        export.write_file(tmp_path / name, "")


@pytest.mark.skipif(os.name != "nt", reason="only Windows forbids these")
def test_a_name_that_windows_forbids_is_refused_before_any_work(tmp_path):
    with pytest.raises(ovs.InputError, match="allows no :"):
        export.check_writable(tmp_path / "run 12:30.html")


def test_a_page_escapes_all_that_it_is_given():
    text = '"><script>'
    page = Page(text)
    page.heading(text)
    page.paragraph(text, text)
    with page.folded(text):
        page.table([text], [[text]])
        page.figure(style.new_figure(1, 1), text)
    assert "<script" not in page.html()
    assert page.html().count("&quot;&gt;&lt;script&gt;") == 10


@settings(quick, max_examples=25)
@given(st.text("$\\^_{ a\n", min_size=1, max_size=8))
def test_a_label_is_never_mathtext(name):
    text = style.new_figure().text(0, 0, style.literal(name))
    shown, is_math = text._preprocess_math(text.get_text())
    assert (shown.strip(), is_math) == (name.replace("\n", " ").strip(), False)


@pytest.mark.parametrize("ends", [(1e-18, 4e-18), (1e9, 1e9 + 1), (-2, 0.5), (0, 1e30)])
def test_ticks_read_as_their_values_and_do_not_collide(ends):
    figure = style.new_figure(1, 4)
    (axes,) = style.new_axes(figure)
    axes.set_xlim(ends)
    style.number_ticks(axes.xaxis)
    figure.draw_without_rendering()
    labels = axes.get_xticklabels()
    values = [float(label.get_text().replace(",", "")) for label in labels]
    assert values == pytest.approx(axes.get_xticks(), abs=(ends[1] - ends[0]) / 1000, rel=0)
    boxes = [label.get_window_extent() for label in labels]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
