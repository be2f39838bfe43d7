import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qafe2
from qafe2 import Cell
from qafe2.cells.formulas.formula import Formula
from qafe2.cells.formulas.intervals import Interval, enclose

with pytest.raises(qafe2.InputError) as refusal:
    Formula("unheard_of(1)", [])
FUNCTIONS = str(refusal.value).partition("the known functions are ")[2].split(", ")
ARGUMENTS = {"where": 3, "clip": 3, "max": 3} | dict.fromkeys(
    ["atan2", "arctan2", "hypot", "mod", "pow", "min"], 2
)
OPERATORS = ["+", "-", "*", "/", "//", "%", "**", "<", "<=", ">", ">=", "==", "!=", "and", "or"]
FORMS = [
    *(f"{name}({', '.join(['{}'] * ARGUMENTS.get(name, 1))})" for name in FUNCTIONS),
    *(f"({{}} {operator} {{}})" for operator in OPERATORS),
    *["(-{})", "(+{})", "(not {})", "({} < {} <= {})", "({} if {} else {})"],
]
SPECIAL = [
    0.0,
    -0.0,
    0.5,
    1,
    -1,
    2,
    -2,
    3,
    -3,
    np.pi / 2,
    np.pi,
    1e-300,
    800,
    1e17,
    np.inf,
    -np.inf,
]

formulas = st.recursive(
    st.sampled_from(["x", "y", "z", "x", "y", "0", "1", "2", "3", "0.5", "pi", "(-1)", "(-2)"]),
    lambda parts: st.builds(str.format, st.sampled_from(FORMS), parts, parts, parts),
    max_leaves=20,
)


def assert_encloses(text, seed):
    """On boxes that are wide, narrow or single points: at ends, special values and in between."""
    random, shape = np.random.default_rng(seed), (3, 400)

    def numbers(shape):
        ordinary = random.normal(size=shape) * random.choice([0.5, 4], shape)
        return np.where(random.random(shape) < 0.4, random.choice(SPECIAL, shape), ordinary)

    start = numbers(shape)
    near = start + random.choice([0, 0, 1e-15, 1e-3, 0.5], shape)
    low, high = np.sort([start, np.where(random.random(shape) < 0.4, numbers(shape), near)], axis=0)
    between = np.clip(low, -9, 9) + random.random((12, *shape)) * np.clip(high, 0, 9)
    points = np.clip([*numbers((12, *shape)), *between, low, high], low, high)
    formula = Formula(text, "xyz")
    values = formula(**dict(zip("xyz", points.swapaxes(0, 1), strict=True)))
    bounds = enclose(formula, dict(zip("xyz", map(Interval, low, high), strict=True)))
    # NumPy's routines for a number and for an array may differ in the last place.
    inside = (bounds.low <= np.nextafter(values, np.inf)) & (
        np.nextafter(values, -np.inf) <= bounds.high
    )
    assert (inside | np.isnan(bounds.low) & np.isnan(bounds.high)).all(), text
    return bounds


def test_every_operation_encloses_its_values_and_is_often_bounded():
    for form in FORMS:
        bounds = assert_encloses(form.format(*"xyz"), seed=0)
        assert np.mean(np.isfinite(bounds.low) & np.isfinite(bounds.high)) > 0.1, form


@settings(max_examples=150, derandomize=True, deadline=None)
@given(formulas, st.integers(0, 2**32))
def test_intervals_enclose_the_values_of_any_formula(text, seed):
    assert_encloses(text, seed)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x^2", (0, 4)),
        ("cos(x)", (np.cos(2), 1)),
        ("(x + 7.5) % 5", (1.5, 4.5)),
        ("1 / (1 + exp(1e4 * x))", (0, 1)),
        ("log(x) if x > 3 else 5", (5, 5)),
        ("10^(x < 1)", (1, 10)),
    ],
)
def test_bounds_are_tight_where_the_variable_counts_once(text, expected):
    bounds = enclose(Formula(text, "x"), {"x": Interval(np.array(-1.0), np.array(2.0))})
    assert bounds == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("shape", [qafe2.laminate, qafe2.checkerboard, qafe2.disc, qafe2.square])
def test_a_named_shape_has_exact_bounds_on_every_box(shape):
    own = shape((16, 8), size=(1, 0.7))
    for cell in (own, own.on_grid((64, 32))):
        corners = np.random.default_rng(0).integers(np.c_[list(cell.grid)], size=(2, 2, 300))
        first, last = np.sort(corners, axis=0)
        boxes = [cell.values[a : c + 1, b : d + 1] for a, b, c, d in np.vstack([first, last]).T]
        extremes = [[box.min() for box in boxes], [box.max() for box in boxes]]
        np.testing.assert_array_equal(cell.bounds(first, last), extremes)


def test_a_python_function_has_no_bounds():
    with pytest.raises(qafe2.InputError, match="a formula or a named shape"):
        Cell(lambda x: 1 + x, 8).bounds(np.array([0]), np.array([7]))
