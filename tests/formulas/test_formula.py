import math
import pickle

import numpy as np
import pytest

from edu.errors import UserError
from edu.formulas import Formula, NoValue
from edu.formulas.sandbox import Sandbox

LIKE_PYTHON = [
    "100 / (a**2 + max(b - 7, 0) + 1)",
    "exp(-a**2) + (-a)**2 - 2**-b + 2**3**2",
    "sqrt(a) + log(b) + log(b, 2)",
    "a**0.5",
    ".5 * a + 5. * b + 1.e-3 + 2.5e2",
    "a / b if b > 0 else -1",
    "(a > 0) + (b > 0) + (-1 < a <= b)",
    "1 if a > 0 and not b > 1 or a < -2 else 0",
    "min(a, b, 1) * pi + atan2(a, b) + abs(a) + a // 2 + a % 2",
    "max([a, b])",
    "2 if a in [0, 1] else 3",
    "7",
]


@pytest.mark.parametrize("text", LIKE_PYTHON)
def test_one_run_and_arrays_both_agree_with_python(text):
    def expected(a, b):
        try:
            return float(eval(text, vars(math) | {"a": a, "b": b}))
        except (ArithmeticError, ValueError, TypeError):
            return math.nan

    def one(a, b):
        try:
            return formula.value({"a": a, "b": b})
        except NoValue:
            return math.nan

    formula, grid = Formula(text), [-2.5, -1.0, 0.0, 0.3, 1.0, 9.0]
    table = [[expected(a, b) for b in grid] for a in grid]
    np.testing.assert_allclose([[one(a, b) for b in grid] for a in grid], table)
    arrays = formula.values({"a": np.array(grid)[:, None], "b": np.array(grid)})
    np.testing.assert_allclose(np.broadcast_to(arrays, (6, 6)), table)


def test_choices_over_arrays_are_not_made_one_by_one(monkeypatch):
    monkeypatch.delattr(Formula, "value")
    formula = Formula("max(a, 1) if bowl == 'deep' and 0 < a < 5 else -a")
    found = formula.values({"a": [2, 3, np.nan], "bowl": ["deep", "open", "deep"]})
    np.testing.assert_array_equal(found, [2, -3, np.nan])


def test_filters_and_lookups_take_one_run_at_a_time():
    formula = Formula("{'open': 1, 'deep': 2}[bowl] * (a | round)")
    found = formula.values({"a": [2.2, 3.7, 1], "bowl": ["deep", "open", "flat"]})
    np.testing.assert_array_equal(found, [4, 4, np.nan])


def test_typeset_signs_are_read():
    assert Formula("2 \u00d7 a \u2013 1").value({"a": 3}) == 5


def test_names_are_what_the_caller_must_give():
    formula = pickle.loads(pickle.dumps(Formula("max(NO, range) * pi / NO + result")))
    assert formula.names == ("NO", "range", "result")
    assert formula.value({"NO": 1, "range": 2, "result": 1}) == 2 * math.pi + 1


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("a / zero", "at a = -2, zero = 0: it divides by zero"),
        ("log(a)", "at a = -2: it takes a root or logarithm"),
        ("a**0.5", "root of a negative number"),
        ("exp(-1000 * a)", "overflows"),
        ("9**9**9", "overflows"),
        ("max(gone, 0)", "needs gone, which has no value"),
        ("absent", "needs absent"),
        ("word", "gives 'deep', not a number"),
        ("1 if a > 0", "no branch applies"),
    ],
)
def test_a_formula_without_a_value_says_why(text, reason):
    with pytest.raises(NoValue, match=reason):
        Formula(text).value({"a": -2.0, "zero": np.float64(0), "gone": math.nan, "word": "deep"})


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a^2", r"x\*\*2"),
        ("{{ a }}", "braces"),
        ("sqr(a)", "Did you mean 'sqrt'"),
        ("a.__class__", "no dot"),
        ("a.b.c", "no dot"),
        ("a.max(1)", "no function"),
        ("2 a", "unexpected 'a'"),
        ("(a + ", "cannot be read"),
        ("a | nothing", "nothing"),
        ("(" * 2000 + "a" + ")" * 2000, "nest too deeply"),
        (" ", "1 to"),
    ],
    ids=lambda value: value[:12],
)
def test_what_is_no_formula_is_refused(text, said):
    with pytest.raises(UserError, match=said):
        Formula(text)


def test_placeholders_keep_jinjas_order_of_operations():
    assert Sandbox().from_string("{{ -x**2 }} {{ -(x**2) }}").render(x=3) == "9 -9"
