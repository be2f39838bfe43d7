"""A new discretisation is one entry of the table."""

import numpy as np
import pytest

import qafe2
from qafe2.classical.conjugate_gradients import effective_stiffness
from qafe2.physics import DISCRETISATIONS, Discretisation
from qafe2_ir import InputError


@pytest.fixture(autouse=True)
def entries(monkeypatch):
    for new in (
        Discretisation("twin", np.tan),
        Discretisation("spectral-twin", np.positive),
        Discretisation("sine", np.sin),
    ):
        monkeypatch.setitem(DISCRETISATIONS, new.name, new)


def counts(name, side):
    cell = qafe2.laminate((side, side), discretisation=name)
    found = qafe2.estimate(cell, scheme="moments", steps=1, minimise="toffoli").resources
    return found.toffoli, found.rotations, found.cnot


@pytest.mark.parametrize(
    ("twin", "original", "side"),
    [("twin", "rotated", 64), ("twin", "rotated", 4096), ("spectral-twin", "spectral", 16)],
)
def test_the_same_wavenumber_gets_the_same_circuit(twin, original, side):
    assert counts(twin, side) == counts(original, side)


@pytest.mark.parametrize("grid", [(8, 4), (6, 5), (4, 3, 6)])
def test_a_new_wavenumber_agrees_with_the_classical_solver(grid):
    moduli = np.random.default_rng(0).choice([1.0, 5.0], grid)
    cell = qafe2.Cell(moduli, discretisation="sine")
    stiffness = qafe2.solve(cell, scheme="moments", tolerance=1e-6, minimise="toffoli").stiffness
    for name in ("sine", "spectral", "rotated"):
        error = abs(stiffness - effective_stiffness(cell, DISCRETISATIONS[name])).max()
        assert error < 1e-5 if name == "sine" else error > 1e-4


def test_a_wavenumber_without_arithmetic_is_refused_where_series_are_too_long():
    with pytest.raises(InputError, match="sine discretisation has no arithmetic"):
        counts("sine", 2**14)


def test_a_name_does_not_select_arithmetic():
    assert Discretisation("rotated", np.sin).arithmetic is None
    assert Discretisation("spectral", np.positive, axis_rule=False).arithmetic is None


@pytest.mark.parametrize("axis_rule", [True, False])
@pytest.mark.parametrize("grid", [(4, 6), (4, 3), (2, 4, 6)])
def test_null_modes_are_where_the_wave_vector_vanishes(grid, axis_rule):
    kind = Discretisation("new", np.sin, axis_rule)
    vanishes = ~kind.wave_vectors(grid, [1] * len(grid)).any(axis=0)
    for k in np.ndindex(grid):
        matches = [all(k[axis] == i for axis, i in mode.items()) for mode in kind.null_modes(grid)]
        assert sum(matches) % 2 == vanishes[k]
