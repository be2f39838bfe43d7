import contextlib
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qafe2.cells.formulas.formula import Formula
from qafe2_ir import InputError

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*x^2", 19),
        ("-x^2", -9),
        ("2^x^2", 512),
        ("2**-1 + 7/2 + 7//2 + 7%4", 10),
        ("1 < x <= 3", 1),
        ("1 < x < 2", 0),
        ("(x > 1) + (x > 2) - (x > 5)", 2),
        ("x > 5 or x > 1 and not x == 2", 1),
        ("10 if x > 2 else 1", 10),
        ("where(x < 2, 10, 1)", 1),
        ("min(x, 5, 2) + max(x, 1) + abs(-x)", 8),
        ("floor(x/2) + mod(-x, 2) + log(e)", 3),
        ("2 × sin(π/2) − 1", 1),
        (" 1 + # first\n x", 4),
        ("9**9**9", math.inf),
        ("1/(x - 3)", math.inf),
        ("9" * 400, math.inf),
    ],
)
def test_value(text, expected):
    assert Formula(text, ["x"])(x=3) == pytest.approx(expected)


def test_broadcasts_over_unused_variables_too():
    formula = Formula("2 * x0", ["x0", "x1"])
    assert formula.used == {"x0"}
    assert formula(x0=[[1], [2]], x1=np.zeros(3)).tolist() == [[2, 2, 2], [4, 4, 4]]


def test_pickles_and_hashes():
    formula = Formula("x + 1", ["x"])
    copy = pickle.loads(pickle.dumps(formula))
    assert {formula} == {copy}
    assert copy(x=1) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y + 1", "unknown name 'y'; the known names are x, pi, e"),
        ("open(x)", "unknown function 'open'"),
        ("np.sin(x)", "write sin alone"),
        ("x.__class__", "no prefix"),
        ("[x][0]", "only numbers"),
        ("'a'", "only numbers"),
        ("2j", "only numbers"),
        ("2x", r"products with \*"),
        ("1,5", "decimals with a point"),
        ("(x > 1) & (x < 2)", "write and"),
        ("sin(x, x)", "takes 1"),
        ("min(x)", "2 or more"),
        ("", "empty"),
        ("-" * 5000 + "1", "nested"),
        ("1" + "+1" * 4000, "nested"),
        ("1" * 20000, "limit"),
    ],
    ids=lambda text: text[:20],
)
def test_refusal(text, message):
    with pytest.raises(InputError, match=message):
        Formula(text, ["x"])


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from([*"x019.+-*/^()<,e \0\\", "sin(", " if ", " else ", "not "])))
def test_any_text_gives_floats_or_an_input_error(pieces):
    with contextlib.suppress(InputError):
        assert Formula("".join(pieces), ["x"])(x=[0.0, 2.0]).shape == (2,)
