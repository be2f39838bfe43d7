"""Linear cells under stresses and heat."""

import json

import numpy as np
import pytest

import qafe2
from qafe2.classical import effective_stiffness, linear_fields
from qafe2.homogenisation.loading import thermal
from qafe2.reports.phrases import stress_rows
from qafe2_ir import InputError

METAL = {"young": 70, "poisson": 0.3, "expansion": 23e-6}
CERAMIC = {"young": 400, "poisson": 0.2, "expansion": 5e-6}
GLASS = {"young": 80, "poisson": 0.25, "expansion": [9e-6, 1e-6, 3e-6, 0, 0, 2e-6]}
SCAN = np.array([[1, 1, 0, 2], [1, 0, 0, 0], [2, 0, 0, 1], [0, 1, 2, 0]])


def cell_of(*phases, physics="plane-strain"):
    return qafe2.Cell.from_phases(SCAN % len(phases), dict(enumerate(phases)), physics=physics)


def heated_classically(cell, strain, rise):
    """The stress field, from an eigenstrain: not the route that the solution's own check takes."""
    family, expansions = thermal.thermal_family(cell)
    ((_, stress),) = linear_fields(family, np.array([strain]), rise * expansions, 1e-10)
    return stress[0]


@pytest.mark.parametrize("scheme", ["walk", "moments"])
def test_a_uniform_bar_in_tension_and_heat(scheme):
    bar = qafe2.Cell(METAL, (2, 2, 2), physics="elasticity")
    found = qafe2.solve(bar, [0.01] + [None] * 5, temperature=[0, 100], scheme=scheme)
    lateral = [-0.003, 23e-4 - 0.3 * (0.01 - 23e-4)]
    np.testing.assert_allclose(found.strain[:, 1], lateral, rtol=1e-6)
    np.testing.assert_allclose(found.stress[:, 0], [0.7, 70 * (0.01 - 23e-4)], rtol=1e-6)
    assert not found.stress[:, 1:].any()


def test_a_stress_alone_frees_every_component():
    found = qafe2.solve(qafe2.laminate((4, 4), (1, 3)), stress=[[3, 0], [3, 1]])
    np.testing.assert_allclose(found.strain, [[2, 0], [2, 0.5]], atol=2e-3)
    assert found.error < 1e-3
    np.testing.assert_allclose(found.fields.stress.mean(axis=(2, 3)), found.stress, atol=5e-3)


def test_the_expansion_of_two_phases_is_levins_by_either_route(monkeypatch):
    cell = qafe2.sphere((4,) * 3, (METAL, CERAMIC), physics="elasticity")
    bulk = effective_stiffness(cell)[0, :3].mean()
    share = (1 / bulk - 1.2 / 70) / (1.8 / 400 - 1.2 / 70)
    levin = (23e-6 + share * (5e-6 - 23e-6)) * np.array([1, 1, 1, 0, 0, 0])
    np.testing.assert_allclose(qafe2.solve(cell).expansion, levin, atol=2e-8)
    monkeypatch.setattr(thermal, "_by_levin", lambda *_: None)
    np.testing.assert_allclose(qafe2.solve(cell).expansion, levin, atol=2e-8)


@pytest.mark.parametrize(
    "cell",
    [
        cell_of(METAL, CERAMIC, GLASS),
        cell_of(METAL, CERAMIC, GLASS, physics="plane-stress"),
        cell_of(METAL, METAL | {"expansion": 1e-6}),  # equal stiffnesses defeat Levin's formula
    ],
)
def test_a_heated_cell_agrees_with_the_classical_solver(cell):
    found = qafe2.solve(cell, [0.001, None, 0], temperature=100)
    expected = heated_classically(cell, found.strain[0], 100)
    scale = np.abs(expected).max()
    np.testing.assert_allclose(found.stress[0], expected.mean(axis=1), atol=1e-3 * scale)
    np.testing.assert_allclose(found.fields.stress.reshape(3, -1), expected, atol=3e-3 * scale)
    np.testing.assert_allclose(found.fields.strain.mean(axis=(2, 3)), found.strain, atol=3e-6)
    np.testing.assert_allclose(found.expansion, found.classical_expansion, atol=2e-8)
    assert found.error < 1e-3


def test_a_porous_solid_expands_as_its_solid_does():
    cell = qafe2.square((4, 4), (METAL, "void"), physics="plane-strain")
    found = qafe2.solve(cell, temperature=100)
    np.testing.assert_allclose(found.strain, [[1.3 * 23e-4, 1.3 * 23e-4, 0]], atol=1e-12)
    assert np.abs(found.fields.stress).max() < 1e-9


def test_two_solids_and_a_void_take_the_fields():
    labels = np.pad(SCAN[:2, :2] + 1, 2) * (np.indices((6, 6)).sum(axis=0) != 5)
    cell = qafe2.Cell.from_phases(labels, {0: METAL, 1: "void", 2: CERAMIC}, physics="plane-strain")
    found = qafe2.solve(cell, temperature=10)
    np.testing.assert_allclose(found.expansion, found.classical_expansion, atol=3e-8)
    assert np.abs(found.expansion[0] - 1.3 * 23e-6) > 5e-7
    with pytest.raises(InputError, match="one expansion in all its solids"):
        _ = found.fields


def test_each_cell_of_a_family_meets_its_own_load():
    cells = [cell_of(METAL, CERAMIC), cell_of(CERAMIC, METAL)]
    together = qafe2.solve(cells, stress=[[1, 0, 0], [0, 2, 0]], temperature=50)
    alone = qafe2.solve(cells[1], stress=[0, 2, 0], temperature=50)
    np.testing.assert_allclose(together.strain[1], alone.strain[0], atol=2e-5)
    np.testing.assert_allclose(together.fields.stress[1], alone.fields.stress[0], atol=2e-2)
    assert (together.expansion.shape, qafe2.solve(cells).stress.shape) == ((2, 3), (6, 3))


@pytest.mark.parametrize(
    ("scheme", "phases"), [("moments", (METAL, CERAMIC)), ("walk", (METAL, CERAMIC, GLASS))]
)
def test_errors_agree_with_their_bars(scheme, phases):
    options = {"temperature": 100, "scheme": scheme, "steps": 3, "check": False}
    given = cell_of(*phases), [0.001, None, None]
    exact = qafe2.solve(*given, **options)
    runs = [qafe2.solve(*given, shots=10**8, seed=seed, **options) for seed in range(16)]
    assert any("further solve" in text for text in runs[0].notes) == (len(phases) == 3)
    for name, part in ("strain", np.s_[0, 1:]), ("stress", np.s_[0, :1]), ("expansion", np.s_[:]):
        errors = np.array([(getattr(x, name) - getattr(exact, name))[part] for x in runs])
        bars = np.array([getattr(x, f"{name}_error")[part] for x in runs])
        assert 0.55 < np.sqrt(np.mean((errors / bars) ** 2)) < 1.5


@pytest.mark.parametrize(
    ("load", "message"),
    [
        ({"strain": [0.1, None], "stress": [2, 0]}, "component 1 of row 1 has both"),
        ({"strain": [0.1, "fre"]}, "a number or \"free\"; got 'fre'"),
        ({"stress": [1, 2, 3]}, r"a stress has 2 component.*\[1, 2, 3\]"),
        ({"stress": [[1, 2]] * 3, "strain": [[None, None]] * 2}, "2 of strain and 3 of stress"),
        ({"strain": [np.zeros((2, 2)), np.zeros((2, 3))]}, "rows of equal length"),
        ({"temperature": 5}, "temperature 5 has no effect"),
        ({"stress": [1, 0]}, "carries no load in component 1, so the stress 1 of row 1"),
    ],
)
def test_bad_loads_are_named(load, message):
    with pytest.raises(InputError, match=message):
        qafe2.solve(qafe2.laminate((4, 4), (1, "void")), **load)


PROBLEM = """
[cell]
shape = "square"
grid = [4, 4]
physics = "plane-stress"
phases = [{young = 70, poisson = 0.3, expansion = 23e-6}, {young = 400, poisson = 0.2}]
[load]
strain = [[0.01, "free", "free"], [0, "free", 0]]
temperature = [0, 100]
"""


def test_the_command_writes_phase_means_and_cards(run, tmp_path):
    (path := tmp_path / "heated.toml").write_text(PROBLEM)
    status, out, _ = run("solve", path, "--json", "--out", tmp_path / "out")
    printed, stored = json.loads(out), json.loads((tmp_path / "out/result.json").read_text())
    assert (status, printed["phases"]) == (0, [0, 1])
    assert printed["phase_stress"] == stored["phase_stress"]
    for name in ("stress", "strain"):
        mean = np.einsum("p,mpc->mc", [0.75, 0.25], printed[f"phase_{name}"])
        np.testing.assert_allclose(mean, printed[name], atol=2e-3 * np.abs(printed[name]).max())
    assert printed["stress"][1][0] < 0 < printed["strain"][1][1]  # held along x0, and heated
    assert "*EXPANSION" in (tmp_path / "out/material_calculix.inp").read_text()
    assert "Thermal expansion" in run("solve", path)[1]
    assert "free strains and the heat follow" in run("estimate", path)[2]


def test_a_porous_family_expands_with_no_load():
    cells = [qafe2.square((4, 4), (x, "void"), physics="plane-stress") for x in (METAL, CERAMIC)]
    np.testing.assert_allclose(qafe2.solve(cells).expansion[:, 0], [23e-6, 5e-6])


def test_shots_do_not_hide_a_cut_through_the_solid():
    cut, options = qafe2.laminate((2, 2), (1, "void")), {"shots": 10**6, "steps": 2, "seed": 0}
    with pytest.warns(qafe2.AccuracyWarning, match="row 1 .* may carry no load"):
        qafe2.solve(cut, stress=[1, 0], **options)
    along = qafe2.solve(cut, [0, None], stress=[0, 1], **options)
    assert not any("may carry no load" in text for text in along.warnings)


def test_the_table_shows_the_temperature_and_judges_the_strain():
    found = qafe2.solve(qafe2.Cell(METAL, (2, 2), physics="plane-stress"), temperature=[10, 20])
    rows = {name: values for name, *values in stress_rows(found, found.checked_stress, 2)[0]}
    assert rows["1 temperature"] == [20]
    assert rows["1 classical strain"] == pytest.approx([46e-5, 46e-5, 0])


def test_given_strains_on_a_cell_that_expands_cost_what_the_estimate_promises():
    given, options = (cell_of(METAL, CERAMIC), [0.01, 0, 0]), {"tolerance": 0.05}
    found, cost = (
        qafe2.solve(*given, shots="auto", seed=0, **options),
        qafe2.estimate(*given, **options),
    )
    assert found.spending.promised == cost.readout_cost().shots
    assert found.load_cases == cost.load_cases == 3


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "load", [{"strain": [1e200, 0, 0]}, {"stress": [-1e200, 0, 0]}, {"temperature": 1e200}]
)
def test_a_load_whose_square_overflows_is_refused_for_a_nonlinear_cell(load):
    cell = cell_of(METAL | {"yield": 0.2, "hardening": 2}, CERAMIC)
    with pytest.raises(
        InputError, match=rf"{next(iter(load))} can be at most 1e\+150; got 1e\+200"
    ):
        qafe2.solve(cell, **load)
