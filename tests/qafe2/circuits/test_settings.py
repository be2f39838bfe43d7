"""No setting is ignored silently, and a known miss of the tolerance warns."""

import json

import pytest

import qafe2
from qafe2 import AccuracyWarning
from qafe2.circuits.schemes import SCHEMES
from qafe2.circuits.settings import ENCODINGS
from qafe2.fe2 import Model, rectangle_mesh, solve_model

DISC = qafe2.disc((4, 4), fraction=0.25)
LINE = "examples/paper_1d.toml"


@pytest.mark.parametrize(
    ("given", "unused"),
    [
        ({"degree": 3, "exchange": "gray"}, ["degree", "exchange"]),
        ({"reference": 6.0}, ["reference"]),
        ({"contrast": 2}, ["contrast"]),
        ({"scheme": "fixed-point", "green_degrees": (2, 2), "reference": 6.0}, ["green_degrees"]),
        ({"scheme": "paper", "encoding": "table", "degree": 2, "exchange": "gray"}, ["degree"]),
        ({"scheme": "paper", "degree": 2, "green_degrees": (2, 2), "contrast": 10}, []),
    ],
)
def test_an_unused_setting_is_named(given, unused):
    notes = [n for n in qafe2.estimate(DISC, steps=1, **given).notes if "not used" in n]
    assert [
        name
        for name in given
        if name != "encoding" and name != "scheme" and name in " ".join(notes)
    ] == unused


def test_what_an_override_sets_aside_is_named(tmp_path, run):
    assert (
        "steps = 3"
        in qafe2.estimate(DISC, settings=qafe2.Settings(steps=3), tolerance=0.1).notes[0]
    )
    path = tmp_path / "p.toml"
    path.write_text(
        "[cell]\ngrid = 4\nmodulus = 1\n[solver]\nscheme = 'paper'\nencoding = 'extended'"
    )
    assert "encoding = 'extended' is not used" in run("solve", path, "--scheme", "walk")[2]


def test_a_seed_needs_shots():
    assert "seed is not used" in qafe2.solve(DISC, seed=1).notes[-1]


def test_a_sweep_over_steps_survives_a_tolerance():
    assert [r["steps"] for r in qafe2.sweep(LINE, "steps", [1, 2, 3], tolerance=1e-4).rows] == [
        1,
        2,
        3,
    ]
    swept = qafe2.sweep(LINE, "steps", [1, 2], steps=7)
    assert [row["steps"] for row in swept.rows] == [1, 2]
    assert "steps = 7 is not used" in swept.notes[0]


@pytest.mark.parametrize(
    "flags", ["--compare --steps 2", "--compare --scheme walk", "--sweep steps=1 --accuracy 0.1"]
)
def test_an_unused_flag_is_named(flags, run):
    assert f"{flags.split()[-2]} is not used" in run("estimate", LINE, *flags.split())[2]


def test_too_few_steps_warn_with_the_error():
    with pytest.warns(AccuracyWarning, match="Take more steps") as caught:
        solution = qafe2.solve(qafe2.disc((8, 8), (1, 100)), steps=1)
    assert solution.error > 0.1
    assert f"{100 * solution.error:.3g}%" in str(caught[0].message)


def test_few_steps_that_happen_to_suffice_do_not_warn():
    solution = qafe2.solve(qafe2.laminate((4, 4), (1, 1.5)), steps=2, contrast=100, tolerance=0.01)
    assert not solution.budget.is_met
    assert solution.warnings == ()


def test_an_unstated_scheme_differs_from_a_stated_one_and_a_result_names_it():
    hole, unstated = qafe2.disc((4, 4), (1, "void")), qafe2.Settings()
    assert unstated != qafe2.Settings(scheme="walk")
    found = [qafe2.solve(cell, settings=unstated) for cell in (DISC, hole)]
    assert [solution.settings.scheme for solution in found] == ["walk", "moments"]
    with pytest.raises(qafe2.InputError, match="has a void"):
        qafe2.solve(hole, scheme="walk")


def test_the_settings_know_every_scheme():
    assert list(ENCODINGS) == list(SCHEMES)


@pytest.mark.parametrize(
    ("moduli", "scheme"),
    [((1, "void"), "moments"), ((1, 2), "walk"), ((1, {"modulus": 2, "secant": "1"}), "walk")],
)
def test_a_models_saved_settings_name_the_scheme_and_replay(moduli, scheme, tmp_path):
    cell = qafe2.disc((4, 4), moduli, fraction=0.25)
    model = Model(rectangle_mesh([1, 1], [1, 1]), cell, displacements={"left": 0, "right": 1})
    solution = solve_model(model)
    solution.save(tmp_path)
    saved = json.loads((tmp_path / "result.json").read_text())["settings"]
    assert saved["scheme"] == solution.model.settings.scheme == scheme
    assert solve_model(model, **saved).reactions == solution.reactions
