"""Model files."""

from pathlib import Path

import numpy as np
import pytest

from qafe2.fe2 import load_model, solve_model
from qafe2_ir import InputError

PLATE = """
[mesh]
rectangle = [2, 1]
divisions = [4, 2]
[cell]
grid = [2, 2]
modulus = 3
[boundary.left]
displacement = 0
[boundary.right]
traction = 0.6
"""
BAR = """
[mesh]
line = 1
divisions = 8
order = 2
[boundary.left]
displacement = 0
[boundary.right]
displacement = 1
[solver]
tolerance = 1e-7
[cell]
"""


def saved(folder, text):
    (folder / "model.toml").write_text(text, encoding="utf-8")
    return folder / "model.toml"


def test_regions_where_and_body_load(tmp_path):
    text = PLATE.replace("boundary.right]", 'boundary."far end"]\nwhere = "X0 == 2"')
    text += '[body]\nload = "0.1"\n[region.soft]\nwhere = "X0 < 1"\n'
    text += "cell = { grid = [4, 4], modulus = 1 }"
    found = solve_model(saved(tmp_path, text))
    assert found.reactions == pytest.approx({"left": -0.8, "far end": 0.6})
    assert found.displacement.max() == pytest.approx(0.75 / 1 + 0.65 / 3)


@pytest.mark.parametrize(
    "cell",
    [
        'grid = [4]\nmodulus = "where(x0 < 0.5, 1, 1 + X0)"',
        'grid = [4]\nshape = "laminate"\nphases = { 0 = 1, 1 = "1 + X0" }',
        'image = "layers.npy"\nphases = { 3 = 1, 5 = "1 + X0" }',
    ],
)
def test_each_way_to_grade_a_cell_gives_the_closed_form(tmp_path, cell):
    np.save(tmp_path / "layers.npy", [3, 5, 5, 3])
    found = solve_model(saved(tmp_path, BAR + cell))
    assert found.reactions["right"] == pytest.approx(2 / (1 + np.log(2)), rel=1e-6)


def test_an_override_wins_over_the_file(tmp_path):
    path = saved(tmp_path, PLATE + '[solver]\ntolerance = 0.1\nscheme = "fixed-point"')
    settings = load_model(path, tolerance=1e-5, scheme=None).settings
    assert (settings.tolerance, settings.scheme) == (1e-5, "fixed-point")


def test_a_setting_that_an_override_drops_gets_a_note(tmp_path):
    path = saved(tmp_path, PLATE + "[solver]\nsteps = 3")
    assert load_model(path).notes == ()
    for model in (load_model(path, tolerance=0.1), load_model(path).updated(tolerance=0.1)):
        assert "steps = 3 is not used" in model.notes[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("boundary.left", "boundary.west", "no boundary 'west'; it has 'bottom', 'left'"),
        ("displacement", "traction", "nothing is fixed"),
        ("traction", "tracton", "Did you mean 'traction'"),
        ("traction = 0.6", "", r"\[boundary.right\] needs exactly one"),
        ("traction = 0.6", "traction = [0.6, 0]", "a number, or a formula"),
        ("traction = 0.6", 'traction = "2 X1"', r"\[boundary.right\]: formula"),
        ("traction = 0.6", "traction = nan", "'right' must be finite"),
        ("traction = 0.6", "traction = 1\n[load]\nstrain = [1, 0]", r"no \[load\] table"),
        ("traction = 0.6", "traction = 1\n[region.a]", r"\[region.a.cell\] is missing"),
        ("rectangle = [2, 1]", "line = 2", "divisions of a line"),
        ("rectangle = [2, 1]", 'file = "a.msh"', "divisions does not go with file"),
        ("rectangle = [2, 1]", "", "exactly one of file, rectangle and line"),
        ("grid = [2, 2]", "grid = [2]", "mesh is 2D"),
        ("modulus = 3", 'modulus = "1 - X0"', "positive.*in the cell at X0 = 1.1"),
        ("[cell]\ngrid = [2, 2]\nmodulus = 3", "", "have no cell"),
        (PLATE, "[cell]\ngrid = [2]\nmodulus = 1", "qafe2 solve"),
    ],
)
def test_bad_files_are_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        solve_model(saved(tmp_path, PLATE.replace(old, new)))


def test_a_where_that_takes_over_a_name_of_the_mesh_says_so(tmp_path):
    mesh = Path(__file__).parents[4] / "examples" / "plate_with_hole.msh"
    text = PLATE.replace("rectangle = [2, 1]\ndivisions = [4, 2]", f"file = '{mesh}'")
    model = load_model(saved(tmp_path, text + '[boundary.hole]\nwhere = "X1 == 1"\ntraction = 1'))
    assert any("where defines boundary 'hole'" in note for note in model.notes)
