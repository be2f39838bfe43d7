"""Whole solvers on every backend, judged by the built-in simulator and by classical results."""

import numpy as np
import pytest
from qiskit_aer import AerSimulator

from qafe2 import Cell, build, solve
from qafe2_backends import simulate, to_qiskit
from tests.mechanics import iterate, mean, paper_cell, projectors

SDKS = ("qiskit", "cirq", "pennylane", "tket")
STRAINS = np.array([[0.01, -0.02], [-3.0, 1.0], [0.0, 0.0], [1e-6, 2e-6], [-0.5, -0.5]])


@pytest.mark.parametrize("backend", ["builtin", *SDKS])
def test_the_papers_2d_cell_at_six_steps(backend):
    cell, strain = paper_cell(8, 8), [0.01, 0.02]
    options = {"scheme": "paper", "encoding": "table", "steps": 6, "reference": 1.0}
    stress = solve(cell, strain, backend=backend, **options).stress
    field = iterate(cell.values, projectors(cell, axis_rule=False), strain, 6, 1.0)
    np.testing.assert_allclose(stress[0], mean(cell.values * field), rtol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("backend", SDKS)
@pytest.mark.parametrize("encoding", ["polynomial", "extended"])
def test_the_papers_2d_cell_with_fitted_functions(backend, encoding):
    options = {"scheme": "paper", "encoding": encoding, "steps": 6, "reference": 1.0}
    expected = solve(paper_cell(8, 8), [0.01, 0.02], **options).stress
    stress = solve(paper_cell(8, 8), [0.01, 0.02], backend=backend, **options).stress
    np.testing.assert_allclose(stress, expected, rtol=1e-9)


@pytest.mark.parametrize("backend", SDKS)
@pytest.mark.parametrize(
    ("scheme", "members"), [("walk", 2), ("walk", 5), ("fixed-point", 5), ("paper", 2)]
)
def test_small_ensembles_agree(backend, scheme, members):
    cell = Cell(np.random.default_rng(0).uniform(1, 3, (4, 2)))
    options = {"scheme": scheme, "steps": 3, "encoding": "table" if scheme == "paper" else None}
    expected = solve(cell, STRAINS[:members], **options).stress
    stress = solve(cell, STRAINS[:members], backend=backend, **options).stress
    np.testing.assert_allclose(stress, expected, rtol=1e-10)


@pytest.mark.parametrize("backend", SDKS)
def test_each_sampler_gives_the_signs(backend):
    """A laminate of moduli 1 and 2 has the stiffness 4/3 across its layers and 3/2 along them."""
    strains = np.array([[1.0, -1.0], [-1.0, 0.5], [-2.0, -2.0]])
    cell = Cell([[1.0, 1.0], [2.0, 2.0]])
    result = solve(cell, strains, backend=backend, shots=20000, seed=0, tolerance=1e-2)
    exact = strains * [4 / 3, 3 / 2]
    assert (np.sign(result.stress) == np.sign(exact)).all()
    assert (np.abs(result.stress - exact) < 4 * result.stress_error + 0.01 * np.abs(exact)).all()
    assert (result.stress_error < 0.2 * np.abs(exact)).all()


@pytest.mark.parametrize("encoding", ["table", "polynomial"])
@pytest.mark.parametrize(("grid", "steps"), [((8,), 3), ((4, 4), 2)])
def test_the_whole_lowered_circuit_on_aer_in_one_piece(grid, steps, encoding):
    options = {"scheme": "paper", "encoding": encoding, "steps": steps, "reference": 1.0}
    built = build(paper_cell(*grid), STRAINS[0, : len(grid)], **options)
    exported = to_qiskit(built.circuit, "lowered", measure=False)
    assert set(exported.count_ops()) <= {"cx", "u3"}
    exported.save_statevector()
    state = np.asarray(AerSimulator().run(exported).result().get_statevector())
    accepted = sum(value << qubit for qubit, value in built.accept.items())
    found = state[[accepted | c << sum(built.component) for c in range(len(grid))]]
    np.testing.assert_allclose(found, built.amplitudes(simulate(built.circuit))[0], rtol=1e-10)
