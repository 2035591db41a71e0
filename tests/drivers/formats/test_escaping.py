import csv
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.formats.escaping import cell_text, csv_line, markup_text

AWKWARD = "=+-@'\";, <&>aé"
ANY_TEXT = st.text(AWKWARD + "\t\n\r\0\x0b\x1b\x85\u2028\ud800\uffff", max_size=8)


@given(st.text(AWKWARD, max_size=8).map(str.strip))
def test_printable_text_comes_back_unchanged(text):
    [[number, cell]] = csv.reader([csv_line([-1.5, text])])
    assert (number, cell_text(cell)) == ("-1.5", text)
    element = ElementTree.fromstring(f"<a b='{markup_text(text)}'>{markup_text(text)}</a>")
    assert element.get("b") == (element.text or "") == text


@given(ANY_TEXT)
def test_no_text_makes_a_formula_a_second_line_or_unsound_xml(text):
    [line] = csv_line(["a", text, "b"]).encode().decode().splitlines()
    assert len(next(csv.reader([line]))) == 3
    for separator in ",;\t":
        cells = next(csv.reader([line], delimiter=separator))
        assert not any(re.match(r"\s*[-=+@]", cell) for cell in cells)
    assert len(ElementTree.fromstring(f"<a>{markup_text(text)}</a>".encode())) == 0


@pytest.mark.parametrize(
    ("cell", "written"),
    [("=1+1", "'=1+1"), ("\t@A1", "'@A1"), ("a\r\nb", "a b"), ("it's", "it's"), (None, "")],
)
def test_what_is_written(cell, written):
    assert csv_line([1, cell]) == f"1,{written}\n"
