"""Symmetry saves load cases, and changes no result."""

import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qafe2
from qafe2.cells.medium.medium import Medium
from qafe2.cells.medium.symmetry import exact_turns, symmetry_of
from qafe2.physics.symmetry import grid_turns
from qafe2_backends import get_backend
from qafe2_ir import InputError

EPOXY, GLASS = {"young": 3.5, "poisson": 0.35}, {"young": 72, "poisson": 0.22}
SOFT, HARD = {"young": 1, "poisson": 0.3}, {"young": 3, "poisson": 0.2}
PHYSICS = [("scalar", 2), ("scalar", 3), ("plane-strain", 2), ("elasticity", 3)]


def turned(image, turn):
    axes = np.abs(turn).argmax(axis=1)
    return np.flip(image.transpose(axes), tuple(np.flatnonzero(turn.sum(axis=1) < 0)))


def symmetrised(noise, turns):
    """Three phases, in an image that these turns leave as it is."""
    for _ in range(8):
        noise = np.maximum.reduce([noise, *(turned(noise, turn) for turn in turns)])
    return np.unique(noise, return_inverse=True)[1].reshape(noise.shape) % 3


def cell_of(labels, physics, **options):
    elastic = [SOFT, HARD, {"young": 2, "poisson": 0.1}, {"young": 1.5, "poisson": 0.4}]
    phases = [1, 3, 2, 1.5] if physics == "scalar" else elastic
    return qafe2.Cell.from_phases(labels, dict(enumerate(phases)), physics=physics, **options)


def class_of(cell):
    return symmetry_of(Medium(cell)).name


@st.composite
def symmetric_images(draw):
    physics, dimension = draw(st.sampled_from(PHYSICS))
    side = draw(st.sampled_from([4, 5, 6] if dimension == 2 else [3, 4]))
    turns = draw(st.lists(st.sampled_from(grid_turns(dimension)), min_size=1, max_size=2))
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    image = symmetrised(random.random((side,) * dimension), turns)
    return np.roll(image, random.integers(side, size=dimension), range(dimension)), physics


@settings(max_examples=12, deadline=None, derandomize=True)
@given(symmetric_images(), st.sampled_from(["walk", "moments"]))
def test_symmetry_changes_no_result_beyond_the_tolerance(drawn, scheme):
    found, plain = (
        qafe2.solve(cell_of(*drawn, symmetry=symmetry), scheme=scheme)
        for symmetry in ("auto", "none")
    )
    assert plain.symmetry == "none"
    assert found.load_cases <= plain.load_cases
    assert found.error <= 1e-3
    difference = np.linalg.norm(found.stress - plain.stress, axis=1)
    assert (difference <= 1e-3 * np.linalg.norm(plain.stress, axis=1)).all()


@settings(max_examples=40, deadline=None, derandomize=True)
@given(symmetric_images(), st.booleans())
def test_the_turns_are_those_that_trying_every_shift_finds(drawn, is_changed):
    image, physics = drawn
    image.flat[1] = 3 if is_changed else image.flat[1]
    axes, shifts = range(image.ndim), list(product(*map(range, image.shape)))
    expected = [
        turn
        for turn in grid_turns(image.ndim)
        if any((np.roll(turned(image, turn), shift, axes) == image).all() for shift in shifts)
    ]
    found = exact_turns(Medium(cell_of(image, physics)))
    assert sorted((x + 0.0).tolist() for x in found) == sorted(x.tolist() for x in expected)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from([2, 3]), st.permutations(range(4)), st.integers(0, 7))
def test_one_changed_pixel_breaks_it(dimension, off_the_mirrors, shift):
    labels = (qafe2.disc if dimension == 2 else qafe2.sphere)((8,) * dimension).values > 1
    assert class_of(cell_of(np.roll(labels, shift, 0), "scalar")) == "cubic"
    labels[tuple(off_the_mirrors[:dimension])] ^= True
    assert class_of(cell_of(np.roll(labels, shift, 0), "scalar")) == "none"


HUGE = 2**20
TRICLINIC = np.eye(6) + 0.01 * np.arange(1, 7)[:, None] * np.arange(1, 7)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: qafe2.sphere((HUGE,) * 3, (EPOXY, GLASS), physics="elasticity"), "cubic"),
        (lambda: qafe2.sphere((8,) * 3, (EPOXY, TRICLINIC), physics="elasticity"), "none"),
        (lambda: qafe2.sphere((HUGE,) * 3, (EPOXY, TRICLINIC), physics="elasticity"), "none"),
        (lambda: qafe2.fibre((HUGE,) * 3), "tetragonal"),
        (lambda: qafe2.laminate((HUGE, HUGE)), "orthotropic"),
        (lambda: qafe2.checkerboard((HUGE, HUGE)), "cubic"),
        (lambda: qafe2.cube((HUGE,) * 3), "cubic"),
        (lambda: qafe2.Cell("1 + (x0 < 0.25) * (x1 < 0.5)", (HUGE, HUGE)), "orthotropic"),
        (lambda: qafe2.Cell("1 + (x0 < 0.25) * (x1 > 0.75)", (HUGE, HUGE)), "orthotropic"),
        (lambda: qafe2.disc((16, 16), size=(1, 1.2), fraction=0.3), "orthotropic"),
        (lambda: qafe2.disc((16, 32)), "orthotropic"),
        (lambda: qafe2.Cell("2 + sin(pi*x0)**2 * sin(pi*x1)**2", (16, 16)), "cubic"),
        (lambda: qafe2.disc((8, 8), (1, "void")), "cubic"),
        (lambda: qafe2.inclusions((HUGE, HUGE), [[0.25, 0.25, 0.1], [0.75, 0.75, 0.2]]), "cubic"),
        (lambda: qafe2.inclusions((HUGE, HUGE), [[0.3, 0.25, 0.1], [0.75, 0.6, 0.2]]), "none"),
        (
            lambda: qafe2.CellFamily.from_cells([qafe2.disc((8, 8)), qafe2.laminate((8, 8))]),
            "orthotropic",
        ),
    ],
)
def test_the_class_of_known_cells(make, name):
    assert class_of(make()) == name


@pytest.mark.parametrize(
    ("cell", "by_moments", "by_walk"),
    [
        (qafe2.sphere((4,) * 3, (SOFT, HARD), physics="elasticity"), 3, 2),
        (qafe2.laminate((4, 2, 2), (SOFT, HARD), physics="elasticity"), 6, 4),
        (qafe2.cube((4, 4, 4), (SOFT, HARD), size=(1, 1.1, 1.2), physics="elasticity"), 9, 6),
        (qafe2.disc((4, 4)), 1, 1),
    ],
)
def test_the_number_of_load_cases(cell, by_moments, by_walk):
    found = [qafe2.build(cell, scheme=name, steps=1).experiment for name in ("moments", "walk")]
    assert [experiment.load_cases for experiment in found] == [by_moments, by_walk]
    assert len(found[0].measurements) == 2 * by_moments


def test_the_paper_scheme_breaks_symmetry_and_says_so():
    solution = qafe2.solve(qafe2.disc((4, 4), (1, 1.5), symmetry="cubic"), scheme="paper", steps=1)
    assert (solution.symmetry, solution.load_cases) == ("none", 2)
    assert any('"cubic" is not used' in text for text in solution.notes)


@pytest.mark.parametrize("scheme", ["walk", "moments"])
@pytest.mark.parametrize("strain", [None, [0.01, 0.02]])
def test_an_assumed_class_reports_its_error(scheme, strain):
    # The layers give 1.5 across and 2 along, and only the load across them is run.
    solution = qafe2.solve(
        qafe2.laminate((4, 4), (1, 3), symmetry="isotropic"), strain, scheme=scheme
    )
    np.testing.assert_allclose(solution.stiffness, 1.5 * np.eye(2), atol=2e-3)
    expected = 0.25 if strain is None else 0.01 / np.hypot(0.015, 0.04)
    assert solution.as_dict()["symmetry_error"] == pytest.approx(expected, rel=1e-3)
    assert solution.upper_bound is None
    assert [text[:35] for text in solution.warnings] == ["Assuming that the cell is isotropic"]
    # The fields are those of the true cell.
    means = solution.fields.stress.mean(axis=(2, 3))
    np.testing.assert_allclose(means, solution.classical_stress, atol=5e-3 * means.max())


def test_a_stated_class_that_the_cell_has_is_no_assumption():
    solution = qafe2.solve(qafe2.disc((4, 4), symmetry="isotropic"), scheme="moments")
    assert (solution.symmetry_error, solution.notes[1:], solution.warnings) == (None, (), ())
    assert solution.lower_bound[0, 0] <= solution.classical_stiffness[0, 0]


def test_an_unknown_class_is_refused():
    with pytest.raises(InputError, match=r"symmetry must be one of auto.*'hexagonal'"):
        qafe2.disc((4, 4), symmetry="hexagonal")


@pytest.mark.parametrize("scheme", ["walk", "moments"])
def test_each_cell_of_a_family_takes_the_fewer_loads(scheme):
    cells = [qafe2.square((4, 4), (SOFT, x), physics="plane-stress") for x in (HARD, EPOXY)]
    solution = qafe2.solve(cells, scheme=scheme)
    assert solution.load_cases == {"walk": 4, "moments": 6}[scheme]
    assert solution.error <= 1e-3


@pytest.mark.parametrize("scheme", ["walk", "moments"])
@pytest.mark.parametrize("rounds", [None, 4])
def test_error_bars_hold_with_symmetry(scheme, rounds):
    cell = qafe2.square((4, 4), (SOFT, HARD), physics="plane-strain")
    options = {"scheme": scheme, "steps": 2, "check": False}
    exact, shots = qafe2.solve(cell, **options).stiffness, 10**6 if rounds is None else 1000
    runs = [qafe2.solve(cell, shots=shots, rounds=rounds, seed=s, **options) for s in range(12)]
    assert all((run.stiffness[2, :2] == pytest.approx(0, abs=1e-12)) for run in runs)
    places = [0, 0, 2], [0, 1, 2]
    scores = [(run.stiffness - exact)[places] / run.stiffness_error[places] for run in runs]
    assert 0.6 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize("scheme", ["walk", "moments"])
def test_a_signed_export_holds_fewer_circuits_and_decodes(scheme, tmp_path):
    cell = qafe2.square((4, 4), (1, 3))
    built = qafe2.build(cell, scheme=scheme, steps=2)
    written = qafe2.export(built, tmp_path / "c.json", signed=True)
    stored = json.loads(written.readout_path.read_text())
    assert (stored["version"], len(stored["circuits"])) == (2, {"walk": 1, "moments": 4}[scheme])
    runs = [get_backend().sample(m.circuit, 10**8, seed=0) for m in built.experiment.measurements]
    found, exact = (
        qafe2.decode(written.readout_path, runs),
        qafe2.solve(cell, scheme=scheme, steps=2),
    )
    np.testing.assert_allclose(
        found.stiffness, exact.stiffness, atol=5 * found.stiffness_error.max()
    )
    assert "follow from the symmetry" in found.notes[-1]


def test_the_built_circuit_still_holds_every_unit_strain():
    cell = qafe2.square((4, 4), (1, 3))
    built = qafe2.build(cell)
    stress = built.stress(get_backend().run(built.circuit))
    np.testing.assert_allclose(stress, qafe2.solve(cell).stress, atol=1e-9)


def test_an_sdk_runs_only_the_circuits_that_are_needed():
    cell = qafe2.square((4, 4), (SOFT, HARD), physics="plane-strain")
    ours, theirs = (
        qafe2.solve(cell, scheme="moments", steps=1, backend=x) for x in ("builtin", "qiskit")
    )
    np.testing.assert_allclose(theirs.stiffness, ours.stiffness, atol=1e-6)


def test_the_report_names_an_assumed_class_and_draws_no_bounds(tmp_path):
    cell = qafe2.laminate((2, 2), (1, 3), symmetry="cubic")
    with pytest.warns(qafe2.AccuracyWarning, match="Assuming that the cell is cubic"):
        solution = qafe2.solve(cell, scheme="moments", steps=1)
    page = solution.save(tmp_path)[-1].read_text("utf-8")
    assert "cubic, assumed" in page
    assert "error of that assumption" in page
    assert "bounds closing" not in page


def test_a_sweep_over_contrast_keeps_the_mirror():
    image = np.array([[1.0, 2], [1, 1], [2, 1]])
    swept = qafe2.solve_contrasts(qafe2.Cell(image, boundary="mirror"), [4])
    alone = qafe2.solve(qafe2.Cell(image**2, boundary="mirror"), scheme="moments")
    assert swept.cell.boundary == "mirror"
    np.testing.assert_allclose(swept.stiffness[0], alone.stiffness, atol=1e-9)
