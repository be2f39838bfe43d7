"""A checkpoint serves the run that wrote it, in any units, and keeps what that run had found."""

from dataclasses import replace

import numpy as np
import pytest

from qafe2.cells import Cell, CellFamily
from qafe2.fe2 import Model, line_mesh, rectangle_mesh, solve_model
from qafe2_ir import InputError
from tests.qafe2.fe2.classical_materials import Elastic, Linear
from tests.qafe2.fe2.laws import Pointwise

MESH = line_mesh(3, 3).with_region("short", "X0 < 1").with_region("long", "X0 < 2")
BAR = Model(MESH, Linear(), displacements={"left": 0, "right": 3}, load_steps=2)
SHEET = {"mesh": rectangle_mesh([1, 1], [1, 1]), "displacements": {"left": 0}}


def stop_after_one_step(model, path):
    def stop(step):
        raise InterruptedError

    with pytest.raises(InterruptedError):
        solve_model(model, checkpoint=path, on_step=stop)


def graded(slope):
    return lambda positions: CellFamily([0, 1], [[1, 2 + slope * x] for x in positions[:, 0]])


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ({}, {"displacements": {"left": 0, "right": 2}}, "boundaries and loads"),
        ({"regions": {"short": Linear()}}, {"regions": {"long": Linear()}}, "regions"),
        (
            SHEET | {"cell": Elastic("plane-strain")},
            SHEET | {"cell": Elastic("plane-stress")},
            "physics",
        ),
        ({"cell": Cell([1.0, 3.0])}, {"cell": Cell([1.0, 6.0])}, "cell"),
        ({"cell": graded(1.0)}, {"cell": graded(1.1)}, "cell"),
        ({"cell": Linear(2e-9)}, {"cell": Linear(3e-9)}, "other stresses"),
    ],
)
def test_another_run_is_refused(tmp_path, first, second, message):
    stop_after_one_step(replace(BAR, **first), tmp_path / "run")
    with pytest.raises(InputError, match=f"another run.* {message}"):
        solve_model(replace(BAR, **second), checkpoint=tmp_path / "run")


def test_a_material_may_differ_from_itself_by_its_noise(tmp_path):
    def noisy(offset):
        law = Pointwise(lambda g: g + offset, np.ones_like, stress_error=lambda g: 0 * g + 0.01)
        return replace(BAR, cell=law)

    stop_after_one_step(noisy(0.01), tmp_path / "run")
    found = solve_model(noisy(-0.01), checkpoint=tmp_path / "run")
    assert found.reactions["right"] == pytest.approx(0.99)


def test_an_unsymmetric_tangent_is_kept_the_right_way_round(tmp_path):
    material = Linear(np.array([[2.0, 1], [0, 3]]))
    model = replace(BAR, **SHEET, cell=material, tractions={"top": 1})
    stop_after_one_step(model, tmp_path / "run")
    assert solve_model(model, checkpoint=tmp_path / "run").residuals == solve_model(model).residuals


def test_a_cut_step_goes_on_at_its_own_length(tmp_path):
    def brittle(last):
        def stress(strain):
            """Fails in a long jump from the last strain, but can always be asked at rest."""
            nonlocal last
            if strain.any() and abs(strain.max() - last) > 0.3:
                return strain * np.nan
            last = strain.max() or last
            return strain

        return replace(BAR, cell=Pointwise(stress, np.ones_like), load_steps=1)

    stop_after_one_step(brittle(0), tmp_path / "run")
    found = solve_model(brittle(0.25), checkpoint=tmp_path / "run")
    assert [step.load for step in found.load_steps] == [0.25, 0.5, 0.75, 1]


def test_a_finished_run_keeps_its_warnings(tmp_path):
    model = replace(BAR, cell=Cell([1.0, 9.0]))
    options = {"checkpoint": tmp_path / "run", "scheme": "walk", "steps": 1}
    first, again = (solve_model(model, **options) for _ in range(2))
    assert first.warnings
    assert again.warnings == first.warnings
