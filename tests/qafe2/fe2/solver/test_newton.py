"""Nonlinear materials: the stored energy, the line search and load steps."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qafe2.cells import laminate
from qafe2.fe2 import Model, QuantumMaterial, Response, line_mesh, rectangle_mesh, solve_model
from qafe2.homogenisation.solver import AccuracyWarning
from qafe2_ir import ComputationError, InputError
from tests.qafe2.fe2.classical_materials import Linear


class Law:
    """Each stress component as a function of its own strain component."""

    def __init__(self, stress, slope, energy=None):
        self.stress, self.slope, self.energy, self.calls = stress, slope, energy, 0

    def respond(self, strain, positions):
        self.calls += 1
        tangent = np.eye(strain.shape[1]) * self.slope(strain)[:, :, None]
        return Response(self.stress(strain), tangent)


LAWS = {
    "cubic": (lambda g: g + g**3, lambda g: 1 + 3 * g**2, lambda g: g**2 / 2 + g**4 / 4),
    "exponential": (np.sinh, np.cosh, lambda g: 2 * np.sinh(g / 2) ** 2),
    "saturating": (
        lambda g: np.tanh(g) + 0.01 * g,
        lambda g: 1.01 - np.tanh(g) ** 2,
        lambda g: np.logaddexp(g, -g) - np.log(2) + 0.005 * g**2,
    ),
    "bilinear": (
        lambda g: 0.05 * g + 0.95 * g.clip(-1, 1),
        lambda g: np.where(abs(g) < 1, 1, 0.05),
        lambda g: 0.025 * g**2 + 0.95 * np.where(abs(g) < 1, g**2 / 2, abs(g) - 0.5),
    ),
}
LOCKING = (np.arctanh, lambda g: 1 / (1 - g**2))  # not finite beyond a strain of 1
PLASTIC = (lambda g: g.clip(-1, 1), lambda g: 1.0 * (abs(g) < 1))


def bar(material, traction):
    return Model(
        line_mesh(1, 4), material, displacements={"left": 0}, tractions={"right": traction}
    )


def sheared(material, size=5):
    ends = {"left": 0, "right": f"{size} * X1**2"}
    return Model(rectangle_mesh([1, 1], [4, 4]), material, displacements=ends)


@pytest.mark.parametrize("name", LAWS)
@settings(max_examples=4)
@given(st.floats(0.1, 30))
def test_the_energy_is_the_integral_of_the_potential(name, size):
    law = Law(*LAWS[name])
    found = solve_model(sheared(law, size))
    assert found.residuals[-1] < 1e-9
    exact = found.weights @ law.energy(found.strain).sum(axis=1)
    assert found.energy == pytest.approx(exact, rel=2e-5 if name == "bilinear" else 1e-8)


def test_the_energy_of_regions_in_series_adds_up():
    mesh = line_mesh(3, 3).with_region("hard", "X0 < 1").with_region("cell", "X0 > 2")
    regions = {"hard": Law(*LAWS["cubic"]), "cell": laminate(4, (1, 4))}
    model = replace(bar(Linear(4.0), 2), mesh=mesh, regions=regions)
    assert solve_model(model, tolerance=1e-9).energy == pytest.approx(0.75 + 2 / 4 + 2 / 1.6)


def test_a_stress_at_rest_does_work_too():
    law = Law(lambda g: 1 + 2 * g, lambda g: 2 + 0 * g)
    assert solve_model(bar(law, 3)).energy == pytest.approx(2.0)
    assert law.calls == 2


def test_a_material_that_gives_its_energy_is_not_asked_again():
    class Knowing(Law):
        def respond(self, strain, positions):
            return replace(super().respond(strain, positions), energy=self.energy(strain[:, 0]))

    law = Knowing(*LAWS["cubic"])
    found = solve_model(bar(law, 2), line_search=False)
    assert (found.energy, law.calls) == (pytest.approx(0.75, abs=1e-12), len(found.residuals))
    law.energy = lambda g: g[:, None]
    with pytest.raises(InputError, match=r"an energy of shape \(4,\)"):
        solve_model(bar(law, 2))


def test_an_energy_that_cannot_be_integrated_warns():
    rough = Law(lambda g: g + 0.3 * np.sign(np.sin(3000 * g)) * (g < 0.9) * g, lambda g: 1 + g)
    model = Model(line_mesh(1, 1), rough, displacements={"left": 0, "right": 1})
    with pytest.warns(AccuracyWarning, match="energy of Law"):
        assert "uncertain" in solve_model(model).warnings[0]


def test_a_subclass_of_the_quantum_material_may_be_nonlinear():
    class Stiffening(QuantumMaterial):
        def respond(self, strain, positions):
            linear = super().respond(strain, positions)
            return Response(linear.stress + strain**3, linear.tangent + 3 * strain[:, None] ** 2)

    material = Stiffening(laminate(4, (1, 1)), shortcut=True)
    assert solve_model(bar(material, 2)).energy == pytest.approx(0.75)


def test_a_line_search_or_cut_steps_each_rescue_a_saturating_law():
    model = sheared(Law(*LAWS["saturating"]))
    searched, cut = solve_model(model), solve_model(model, line_search=False)
    assert (len(searched.load_steps), searched.notes) == (1, ())
    assert len(cut.load_steps) > 1
    assert "smaller load steps" in cut.notes[0]
    np.testing.assert_allclose(cut.displacement, searched.displacement, atol=1e-9)


@pytest.mark.parametrize("line_search", [True, False])
def test_a_trial_outside_the_range_of_the_material_is_taken_back(line_search):
    found = solve_model(bar(Law(*LOCKING), 3), line_search=line_search)
    assert found.displacement[-1] == pytest.approx(np.tanh(3), abs=1e-12)
    assert found.energy == pytest.approx(3 * np.tanh(3) - np.log(np.cosh(3)))


def test_load_steps_trace_the_law_through_its_plateau():
    model = Model(line_mesh(1, 4), Law(*PLASTIC), displacements={"left": 0, "right": 2})
    found = solve_model(model, load_steps=5)
    assert [step.load for step in found.load_steps] == [0.2, 0.4, 0.6, 0.8, 1]
    forces = [step.reactions["right"] for step in found.load_steps]
    assert forces == pytest.approx([0.4, 0.8, 1, 1, 1])
    assert found.energy == pytest.approx(1.5)


def test_cut_steps_still_pass_through_those_asked_for_and_scale_every_load():
    model = replace(bar(Law(*LOCKING), 4), body_load=1.0, load_steps=3, line_search=False)
    steps = solve_model(model).load_steps
    assert {1 / 3, 2 / 3, 1} < {step.load for step in steps}
    for step in steps:
        assert step.reactions == pytest.approx({"left": -5 * step.load, "right": 4 * step.load})


def test_a_load_beyond_the_limit_fails_and_names_the_limit():
    """The stiff half moves ever further, and its rounding error must not pass for equilibrium."""
    weak = Law(lambda g: g / np.hypot(1, g), lambda g: np.hypot(1, g) ** -3)
    mesh = line_mesh(1, 2).with_region("weak", "X0 < 0.5")
    with pytest.raises(ComputationError, match=r"beyond 79\.\d+% of the load"):
        solve_model(replace(bar(Linear(), 1.25), mesh=mesh, regions={"weak": weak}))


@pytest.mark.parametrize("steps", [1, 3])
def test_a_linear_model_runs_one_circuit_at_rest_and_one_for_each_load_step(steps):
    found = solve_model(bar(laminate(4, (1, 4)), 2), load_steps=steps, tolerance=1e-9)
    assert (found.circuits_run, found.energy) == (1 + steps, pytest.approx(2 / 1.6))
    assert any("same result as one step" in note for note in found.notes) == (steps > 1)


@pytest.mark.parametrize(
    "option", [{"load_steps": 0}, {"load_steps": 2.5}, {"load_steps": 10**9}, {"line_search": "no"}]
)
def test_bad_options_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be"):
        solve_model(bar(Linear(), 1), **option)
