import warnings

import numpy as np
import pytest
from numpy.polynomial.polynomial import polyvander

import qafe2
from qafe2 import Cell
from tests.counting import assert_counts_match
from tests.mechanics import (
    iterate,
    mean,
    paper_cell,
    paper_strain_field,
    projectors,
    random_cell,
    relative,
)

CELLS = {
    "paper 1D": (paper_cell(256), [0.01], 1.0),
    "paper 2D": (paper_cell(32, 32), [0.01, 0.01], 1.0),
    "random 1D": (random_cell((16,), 10), [-2.0], None),
    "random 2D": (random_cell((8, 8), 100), [0.3, -0.7], None),
    "oblong": (Cell(random_cell((4, 16), 3).values, size=(2, 0.7)), [0.0, -1.0], 2.4),
}
STRAIN_ERRORS = {
    "paper 1D": [2.888e-2, 6.248e-3, 1.554e-3, 4.177e-4, 1.179e-4, 3.438e-5],
    "paper 2D": [4.086e-2, 1.522e-2, 7.286e-3, 4.011e-3, 2.394e-3, 1.502e-3],
}


def strain_field(solution):
    return solution.fields.strain[0] + 1j * solution.fields.imaginary_strain[0]


@pytest.mark.parametrize("steps", range(1, 7))
@pytest.mark.parametrize("name", CELLS)
def test_table_equals_the_classical_iterate(name, steps):
    cell, strain, reference = CELLS[name]
    found = qafe2.solve(
        cell, strain, scheme="paper", encoding="table", steps=steps, reference=reference
    )
    reference = reference or (cell.values.min() + cell.values.max()) / 2
    field = iterate(cell.values, projectors(cell, axis_rule=False), strain, steps, reference)
    assert relative(strain_field(found), field) < 1e-10
    assert relative(found.stress[0], mean(cell.values * field)) < 1e-10
    assert relative(found.iterate_stress[0], mean(cell.values * field)) < 1e-12
    if name in STRAIN_ERRORS:
        error = relative(found.fields.strain[0], paper_strain_field(*cell.grid))
        assert error == pytest.approx(STRAIN_ERRORS[name][steps - 1], rel=5e-4)


def fitted(values, scale, degree, extended=False):
    """scale × sin(θ/2), with θ the least-squares polynomial through 2 arcsin(values / scale)."""
    design = np.ones((1, 1))
    for side in values.shape:
        k = np.arange(side)
        x = np.where(k < side / 2, k, k + side) / (2 * side) if extended else k / side
        design = np.kron(design, polyvander(2 * x - 1, degree))
    angles = design @ np.linalg.lstsq(design, 2 * np.arcsin(values.ravel() / scale))[0]
    return scale * np.sin(angles / 2).reshape(values.shape)


@pytest.mark.parametrize("encoding", ["polynomial", "extended"])
@pytest.mark.parametrize(("grid", "degree"), [((64,), None), ((16, 16), None), ((16, 16), 2)])
def test_fits_equal_the_classical_iterate_with_the_same_fits(grid, degree, encoding):
    cell, strain = paper_cell(*grid), [0.01, -0.02][: len(grid)]
    options = {"degree": degree, "green_degrees": degree and (5, 2), "reference": 1.0}
    found = qafe2.solve(cell, strain, scheme="paper", encoding=encoding, steps=4, **options)
    moduli, projector = cell.values, projectors(cell, axis_rule=False)
    if len(grid) == 2:
        degrees = options["green_degrees"] or {"polynomial": (7, 6), "extended": (3, 4)}[encoding]
        exact = projector[..., 0, 1], (projector[..., 0, 0] - projector[..., 1, 1]) / 2
        x, z = (
            fitted(f, 0.55, d, encoding == "extended") for f, d in zip(exact, degrees, strict=True)
        )
        projector = np.moveaxis([[0.5 + z, x], [x, 0.5 - z]], (0, 1), (2, 3))
    degree = degree or {1: 8, 2: 4}[len(grid)]
    polarisation = fitted(moduli - 1, 1.1 * np.abs(moduli - 1).max(), degree)
    field = iterate(1 + polarisation, projector, strain, 4, 1.0)
    assert relative(strain_field(found), field) < 1e-10
    assert (
        relative(found.stress[0], mean(fitted(moduli, 1.1 * moduli.max(), degree) * field)) < 1e-10
    )


def test_the_user_is_warned_only_when_the_fit_spoils_the_answer():
    with pytest.warns(qafe2.AccuracyWarning, match=r"moves the strain field by 3\.6\d%"):
        qafe2.solve(paper_cell(32, 32), [0.01, 0.01], scheme="paper", steps=6, reference=1)
    with warnings.catch_warnings(action="error"):
        assert not qafe2.solve(paper_cell(64), 0.01, scheme="paper", steps=6, degree=14).warnings
    assert "Green's operator" in qafe2.estimate(paper_cell(32, 32), scheme="paper").warnings[-1]


def test_the_gray_path_gives_the_same_stress_at_a_higher_cost():
    options = {"scheme": "paper", "encoding": "table", "steps": 4}
    fan, gray = (qafe2.solve(paper_cell(8), 1, exchange=way, **options) for way in ("fan", "gray"))
    assert gray.stress == pytest.approx(fan.stress, abs=1e-14)
    assert gray.resources.cnot > fan.resources.cnot
    assert_counts_match(gray.circuit)


def test_each_step_takes_four_fresh_ancillas():
    four, five = (qafe2.build(paper_cell(4, 4), [1, 0], scheme="paper", steps=s) for s in (4, 5))
    assert five.circuit.width - four.circuit.width == 4


@pytest.mark.parametrize(("grid", "limit"), [((1024,), 3200), ((32, 32), 8600)])
def test_a_whole_one_step_circuit_is_cheap(grid, limit):
    found = qafe2.estimate(
        paper_cell(*grid), [0.01] * len(grid), scheme="paper", steps=1, reference=1
    )
    assert found.resources.cnot <= limit


@pytest.mark.parametrize("to", ["qasm2", "qasm3"])
def test_an_export_that_reuses_qubits_gives_the_same_stress_on_aer(to, tmp_path):
    from qiskit import qasm2, qasm3, transpile
    from qiskit_aer import AerSimulator

    problem = {"cell": Cell([1.0, 2.0]), "strain": 0.01, "scheme": "paper", "encoding": "table"}
    built = qafe2.build(**problem, steps=2)
    plain = qafe2.export(built, tmp_path / "plain.qasm", to, signed=True, ancillas=0)
    reuse = qafe2.export(built, tmp_path / "c.qasm", to, signed=True, ancillas=0, reuse_qubits=True)
    assert reuse.readout["qubits"] < plain.readout["qubits"]
    simulator = AerSimulator(shot_branching_enable=True, fusion_enable=False)
    program = transpile(
        {"qasm2": qasm2, "qasm3": qasm3}[to].load(reuse.path), simulator, optimization_level=0
    )
    counts = simulator.run(program, shots=20_000, seed_simulator=1).result().get_counts()
    found = qafe2.decode(reuse.readout_path, counts)
    expected = qafe2.solve(**problem, steps=2, check=False).stress
    assert found.stress_error.max() < 0.15 * expected.max()
    assert abs(found.stress - expected).max() < 4 * found.stress_error.max()


def test_the_samples_of_a_saved_circuit_that_reuses_qubits_are_decoded(tmp_path):
    from qafe2_backends import from_json, get_backend

    problem = {"cell": Cell([1.0, 2.0]), "strain": -0.01, "scheme": "paper", "encoding": "table"}
    built = qafe2.build(**problem, steps=2)
    saved = qafe2.export(built, tmp_path / "c.json", signed=True, reuse_qubits=True)
    samples = get_backend().sample(from_json(saved.path.read_text()), 10**10, seed=1)
    expected = qafe2.solve(**problem, steps=2, check=False).stress
    assert qafe2.decode(saved.readout_path, samples).stress == pytest.approx(expected, rel=1e-3)
