import math
import pickle
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qafe2_backends import simulate
from qafe2_ir import (
    Block,
    Circuit,
    InputError,
    Parameter,
    Registers,
    Repeat,
    bind,
    blocks,
    free_parameters,
    gates,
)
from qafe2_ir.expressions import ARITHMETIC, FUNCTIONS, apply
from qafe2_passes import count_resources

A, B = Parameter("a"), Parameter("θ[0]")


def value_of(angle, **values):
    circuit = Circuit("c", {"q": 1}, gates.rz(angle, 0))
    return bind(circuit, values).operations[0].parameters[0]


def test_sums_have_one_form():
    assert A - A == 0.0
    assert type((A + 1) - A) is float
    assert 2 * (A + B) - B == B + A * 2
    assert A * B - B * A == 0.0
    assert np.float64(2) * np.sin(A) == A.sin() + apply("sin", A)
    assert len({A, Parameter("a"), A + 0, A**1, B}) == 2
    assert pickle.loads(pickle.dumps(A / B)) == A / B


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_is_numpys(name):
    function, x = getattr(np, name), 1.3 if name == "arccosh" else 0.3
    others = [-0.7] * (function.nin - 1)
    assert value_of(apply(name, A, *others), a=x) == pytest.approx(function(x, *others))


@given(st.floats(-3, 3), st.floats(0.1, 3))
def test_binding_and_folding_agree_with_python(a, b):
    def formula(a, b):
        return 2 * (math.pi - a) * (math.pi - b) - np.cos(a / b) + 2**a / b**2 - abs(-a)

    angle, values = formula(A, B), {"a": a, "θ[0]": b}
    folded = angle.fold(values.get, lambda f, *x: (ARITHMETIC.get(f) or getattr(np, f))(*x))
    assert [value_of(angle, **values), folded] == pytest.approx([formula(a, b)] * 2, abs=1e-9)


def test_the_text_has_the_brackets_that_it_needs():
    assert repr((A + 1) ** -2 - 1 / (2 * B)) == "-1/(2*θ[0]) + (a + 1)**(-2)"


def test_binding_some_keeps_the_hierarchy():
    fixed, turn = blocks.QFT(2), blocks.PauliRotation("XY", A * B)
    circuit = Circuit("c", {"q": 2}, [fixed.on(0, 1), Repeat(10**9, turn.on(0, 1))])
    assert free_parameters(circuit) == ("a", "θ[0]")
    half = bind(circuit, {A: 2})
    assert half.operations[0].block is fixed
    assert half.operations[1] == Repeat(10**9, blocks.PauliRotation("XY", 2 * B).on(0, 1))
    assert free_parameters(bind(half, {"θ[0]": Parameter("x")})) == ("x",)


def test_names_sort_by_their_numbers():
    names = tuple(f"θ[{index}]" for index in range(12))
    assert (
        free_parameters(Circuit("c", {"q": 1}, [gates.p(Parameter(n), 0) for n in names])) == names
    )


def test_parameters_are_found_in_a_users_block_and_in_fields():
    @dataclass(frozen=True, eq=False)
    class Own(Block):
        @property
        def registers(self):
            return Registers(q=1)

        def decompose(self):
            return gates.p(A, 0)

    state = simulate(bind(blocks.PhaseEstimation(Own(), 2), {"a": math.pi / 2}), np.eye(8)[1])
    expected = blocks.PhaseEstimation(Circuit("p", {"q": 1}, gates.s(0)), 2)
    np.testing.assert_allclose(
        state.vector(), simulate(expected, np.eye(8)[1]).vector(), atol=1e-12
    )


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_one_circuit_prepares_every_real_state(width):
    names = [f"t{index}" for index in range(2**width - 1)]
    prepare = blocks.AnglePreparation(map(Parameter, names))
    assert count_resources(prepare).cnot == 2**width - width - 1
    wanted = np.random.default_rng(width).normal(size=2**width)
    bound = bind(prepare, dict(zip(names, prepare.angles_for(wanted), strict=True)))
    np.testing.assert_allclose(
        simulate(bound).vector(), wanted / np.linalg.norm(wanted), atol=1e-12
    )


def squared(times):
    angle = A
    for _ in range(times):
        angle = angle * angle
    return angle


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: simulate(blocks.PauliRotation("X", A + B)), r"'a', 'θ\[0\]' are unbound"),
        (lambda: gates.rz(A, 0).matrix(), "'a' is unbound"),
        (lambda: value_of(A, b=1), "no parameter 'b'; its parameters are 'a'"),
        (lambda: value_of(A, a=math.nan), "finite"),
        (lambda: value_of(A.log(), a=-1), r"cannot bind the angle log\(a\)"),
        (lambda: value_of(A**0.5, a=-1), "no finite real value"),
        (lambda: A / 0, "no finite real value"),
        (lambda: A * 1e200 * 1e200, "finite"),
        (lambda: Parameter(""), "some text"),
        (lambda: squared(100), "may nest"),
    ],
)
def test_refusals(action, message):
    with pytest.raises(InputError, match=message):
        action()
