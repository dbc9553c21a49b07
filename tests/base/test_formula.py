import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ffkv.base import limits
from ffkv.base.errors import InputError
from ffkv.base.formula import Formula
from ffkv.freefem.locate import find_freefem
from ffkv.freefem.runner import Runner
from tests.support.tables import refusal

VARIABLES = ("x", "y", "t")
PLACE = {"x": 0.37, "y": -1.21, "t": 2.9}
FUNCTIONS = ["sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "log", "sqrt", "asin", "acos", "atan", "abs"]
KNOWN = {
    "1/2": 0.5,
    "2^-1": 0.5,
    "-2^2": -4,
    "2^3^2": 512,
    "2**3 - 8/4/2": 7,
    "x--0.5": 0.87,
    "y^2": 1.21**2,
    "007 + .5 + 1. + 1E-1": 8.6,
    "2·π − ln(e)\n × 3": 2 * math.pi - 3,
    "arctan2(-1, -1)": -0.75 * math.pi,
    "max(x, min(y, t))": 0.37,
    "+".join(["x"] * limits.FORMULA_DEPTH): 37,
    "1-(" * 99 + "x" + ")" * 99: 0.63,
    "abs(" * 99 + "y" + ")" * 99: 1.21,
}


def value(text):
    return Formula.parse(text, VARIABLES)(**{name: np.array([at]) for name, at in PLACE.items()})[0]


@pytest.mark.parametrize("text", KNOWN, ids=lambda text: text[:20])
def test_values(text):
    assert value(text) == pytest.approx(KNOWN[text], rel=1e-13)


def test_freefem_gives_the_same_values():
    texts = list(KNOWN)

    def grown(parts):
        return st.one_of(
            st.builds("{}{}{}".format, parts, st.sampled_from(["+", "-", "*", "/", "^"]), parts),
            st.builds("{}({})".format, st.sampled_from(["", "-", *FUNCTIONS]), parts),
            st.builds("{}({}, {})".format, st.sampled_from(["min", "max", "pow", "atan2"]), parts, parts),
        )

    @settings(derandomize=True, database=None, deadline=None, max_examples=500)
    @given(st.recursive(st.sampled_from([*VARIABLES, "pi", "e", "1", "2", "-3", "0.25", "1e-5"]), grown, max_leaves=8))
    def collect(text):
        texts.append(text)

    def is_defined(term):
        finite = np.isfinite(Formula("", term)(**{name: np.array([at]) for name, at in PLACE.items()})).all()
        return finite and (not isinstance(term, tuple) or all(map(is_defined, term[1:])))

    collect()
    formulas = [formula for text in texts if is_defined((formula := Formula.parse(text, VARIABLES)).term)]
    assert len(formulas) > 250
    lines = ["x = 0.37; y = -1.21; real t = 2.9;", 'ofstream out("values.txt");', "out.precision(17);"]
    lines += [f"out << {formula.to_freefem()} << endl;" for formula in formulas]
    with Runner("{\n" + "\n".join(lines) + "\n}\n", find_freefem()) as runner:
        runner.run(300)
        found = np.loadtxt(runner.folder / "values.txt")
    for formula, number in zip(formulas, found, strict=True):
        assert number == pytest.approx(value(formula.text), rel=1e-9, abs=1e-12), formula.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (" ", "empty"),
        ("2t", "operator is missing before 't'"),
        ("2(t)", "operator is missing"),
        ("x(1 + t)", "operator is missing after x"),
        ("sin t", "write sin(…)"),
        ("sin", "write sin(…)"),
        ("sine(t)", "unknown function 'sine'"),
        ("r", "unknown name 'r'"),
        ("cos(t", "brackets"),
        (")t(", "brackets"),
        ("t +", "lacks its operand"),
        ("0,5*t", "decimals with a point"),
        ("(0,5)*t", "decimals with a point"),
        ("cos(0,5*t)", "takes 1 argument"),
        ("1 # + t", "'#' cannot stand"),
        ("0x10", "operator is missing"),
        ("1_0", "operator is missing"),
        ("1j", "operator is missing"),
        ("t²", "'²' cannot stand"),
        ("1e999", "too large"),
        ("True", "unknown name"),
        ("1if t else 2", "operator is missing"),
        ("sin(*t)", "may hold only"),
        ("sin(**t)", "may hold only"),
        ("t.real", "'.' cannot stand"),
        ("__import__('os')", "cannot stand"),
        ('1; exec("ls")', "';' cannot stand"),
        ("t\0", "cannot stand"),
        ("(" * 101 + "t" + ")" * 101, "limit is 100"),
        ("-" * 1990 + "t", "limit is 100"),
        ("t^" * 990 + "t", "limit is 100"),
        ("t+" * 1000 + "t", "limit is 2,000"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_refused(text, cause):
    assert cause in refusal(Formula.parse, text, VARIABLES)


def test_a_tower_of_powers_is_only_infinite():
    assert value("9^9^9^9") == math.inf


@settings(derandomize=True, database=None, deadline=None, max_examples=300)
@given(st.text("xyte()+-*/^,.019 _π'\"\\#[]ⅹ", max_size=12))
def test_any_text_is_refused_or_becomes_harmless(text):
    try:
        script = Formula.parse(text, VARIABLES).to_freefem()
    except InputError:
        return
    assert set(script.replace("pow", "")) <= set("xyte()+-*/,.0123456789 ")


def test_parameters_become_numbers():
    formula = Formula.parse("a^2 + a1*1e1 + tan(0)", VARIABLES, {"a": -3.0, "a1": 0.5, "e1": 7.0})
    assert value(formula.text) == 14
