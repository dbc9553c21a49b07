import csv
import io

import numpy as np
import pandas as pd
import pytest
from markdown_it import MarkdownIt

from ffkv.results.tables import cell, to_csv, to_latex, to_markdown
from tests.support.made_up import AWKWARD
from tests.support.pages import Page


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.012345, "0.0123"), (999.7, "1000"), (12345.6, "12346"), (2.5e-7, "2.50e-07"), (4000, "4000"), (np.nan, ""),
     (pd.NA, ""), (np.True_, "yes"), ("two\nlines", "two lines")],
)  # fmt: skip
def test_cell(value, text):
    assert cell(value) == text


def test_csv_keeps_all_digits_and_disarms_formulas():
    table = pd.DataFrame({"=name": [AWKWARD, "@x", "-cos(t)", "A1-B1"], "value": [-1 / 3, 1e-20, np.nan, 2.0]})
    header, *rows = csv.reader(io.StringIO(to_csv(table)))
    assert header == ["'=name", "value"]
    assert [row[0] for row in rows] == [f"'{AWKWARD}", "'@x", "'-cos(t)", "A1-B1"]
    assert [row[1] for row in rows] == [repr(-1 / 3), "1e-20", "", "2.0"]


def test_markdown_renders_back_to_the_same_text():
    names = [AWKWARD, "*a* _b_ `c` &amp; [d](e) \\"]
    html = MarkdownIt().enable("table").render(to_markdown(pd.DataFrame({"a|b": names, "n": [1, 2]})))
    parts = Page(html)
    assert parts.texts == ["a|b", "n", names[0], "1", names[1], "2"]
    assert set(parts.tags) == {"table", "thead", "tbody", "tr", "th", "td"}


def test_latex_has_booktabs_rules_and_numbers():
    table = pd.DataFrame({"case": ["A1-B1", "b"], "α error [%]": [2.5e-7, -0.5]})
    assert to_latex(table).splitlines()[2:] == [
        r"\begin{tabular}{lr}",
        r"\toprule",
        r"case & $\alpha$ error {[}\%{]} \\",
        r"\midrule",
        r"A1-B1 & $2.50 \cdot 10^{-7}$ \\",
        r"b & $-0.500$ \\",
        r"\bottomrule",
        r"\end{tabular}}",
    ]


def test_a_long_latex_table_breaks_across_pages_and_repeats_its_head():
    lines = to_latex(pd.DataFrame({"n": range(100)})).splitlines()
    assert lines[0] == r"% Needs \usepackage{booktabs,longtable}."
    head = r"\begin{longtable}{r}", r"\toprule", r"n \\", r"\midrule", r"\endhead", r"\bottomrule", r"\endfoot"
    assert lines[2:] == [*head, *(rf"{n} \\" for n in range(100)), r"\end{longtable}}"]


@pytest.mark.parametrize(
    ("text", "written"),
    [
        (r"\input{x}", r"\textbackslash{}input\{x\}"),
        ("5% $a_b & #", r"5\% \$a\_b \& \#"),
        ("<é> ř e\u0301", r"\textless{}\'{e}\textgreater{} \v{r} \'{e}"),
        ("[x] a--b", "{[}x{]} a{-}{-}b"),
        ("管", "{[U+7BA1]}"),
    ],
)
def test_latex_keeps_text_as_text(text, written):
    assert to_latex(pd.DataFrame({"name": [text]})).splitlines()[6] == written + r" \\"
