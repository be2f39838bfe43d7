"""Each pair of a cell's features agrees with the classical solver, or is refused by name.

So does each pair of the ways to run a plastic model.
"""

import pickle
import warnings
from concurrent.futures import Executor, Future
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pytest

import qafe2
from qafe2.fe2 import load_model, solve_model
from qafe2.homogenisation.executors import dask_executor
from qafe2_ir import InputError
from tests.qafe2.fe2.solver.test_checkpoint import interrupted

# It has the symmetry of a square, which a changed grid keeps and grains break.
IMAGE = np.array([[0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
TOLERANCE = 3e-3


@dataclass
class Case:
    image: np.ndarray = field(default_factory=IMAGE.copy)
    matrix: dict = field(default_factory=lambda: {"young": 70e3, "poisson": 0.3})
    inclusion: dict | str = field(default_factory=lambda: {"young": 150e3, "poisson": 0.2})
    cell: dict = field(default_factory=dict)
    solve: dict = field(default_factory=dict)


def grains(case):
    case.image = 2 * case.image + (np.indices(case.image.shape)[1] == 0)
    case.cell["orientations"] = qafe2.cells.Orientations(
        [[0, 0, 0], [30, 50, 110], [70, 20, 10]], phases=[0, 1, 2]
    )


def void(case):
    case.inclusion, case.solve["steps"] = "void", 10


def odd_grid(case):
    case.image = case.image[:3, :3]


def plasticity(case):
    case.matrix |= {"yield": 200, "hardening": 5000, "kinematic": 5000}
    case.solve.setdefault("strain", [[0.005, -0.002, 0.001], [0, 0, 0]])


def heat(case):
    case.matrix["expansion"] = 2e-5
    case.solve["temperature"] = 100


def mixed_loading(case):
    case.solve["strain"] = [[0.005, None, None], [0, None, None]]


FEATURES = {
    "void": void,
    "grains": grains,
    "mirror": lambda case: case.cell.update(boundary="mirror"),
    "odd grid": odd_grid,
    "stated symmetry": lambda case: case.cell.update(symmetry="orthotropic"),
    "plasticity": plasticity,
    "heat": heat,
    "mixed loading": mixed_loading,
    "moments": lambda case: case.solve.update(scheme="moments"),
    "shots": lambda case: case.solve.update(shots=10**11, seed=0),
    "auto": lambda case: case.solve.update(rounds="auto", seed=0),
    "workers": lambda case: case.solve.update(executor=Pickling()),
}
REFUSED = {
    ("void", "plasticity"): "both a void and a nonlinear phase",
    ("plasticity", "auto"): "nonlinear cell .* neither rounds",
    ("shots", "auto"): "auto chooses the shots and the rounds together",
}
NOTED = {
    ("plasticity", "moments"): '"moments" is not used for nonlinear phases',
    ("stated symmetry", "plasticity"): "symmetry",
    ("grains", "stated symmetry"): "assumed to be orthotropic",
}


class Pickling(Executor):
    """Runs each task as a worker of a process pool or of Dask would get it."""

    def submit(self, task):
        future = Future()
        future.set_result(pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(task))())))
        return future


def solved(names):
    case = Case()
    for name in names:
        FEATURES[name](case)
    phases = {0: case.matrix, 1: case.inclusion}
    if "grains" in names:
        phases = {0: case.matrix, 1: {"c11": 168e3, "c12": 121e3, "c44": 75e3}, 2: case.inclusion}
    cell = qafe2.Cell.from_phases(case.image, phases, physics="plane-strain", **case.cell)
    with warnings.catch_warnings(action="ignore", category=qafe2.AccuracyWarning):
        return qafe2.solve(cell, tolerance=TOLERANCE, **case.solve)


@pytest.mark.parametrize("pair", list(combinations(FEATURES, 2)), ids=" with ".join)
def test_a_pair_works_or_is_refused_by_name(pair):
    if pair in REFUSED:
        with pytest.raises(InputError, match=REFUSED[pair]):
            solved(pair)
        return
    solution = solved(pair)
    assert pair not in NOTED or any(NOTED[pair] in text for text in solution.notes)
    noise = 4 * TOLERANCE if "auto" in pair else 0
    # The secant iteration's stopping rule is an estimate, not a bound.
    allowed = (3 if "plasticity" in pair else 1) * TOLERANCE + noise
    assert solution.error <= allowed + (solution.symmetry_error or 0)
    if not solution.plan.scheme.symmetry.is_assumed:
        means = solution.fields.stress.mean(axis=(2, 3))
        scale = max(np.abs(solution.fields.stress).max(), 1e-6)
        np.testing.assert_allclose(means, solution.stress, atol=3 * allowed * scale)


BAR = """
[mesh]
rectangle = [1, 1]
divisions = [1, 1]
[cell]
physics = "plane-strain"
shape = "laminate"
grid = [2, 2]
phases = [
    {{ young = 70e3, poisson = 0.3, yield = 200, kinematic = 2e4, expansion = 2e-5 }},
    {{ young = 150e3, poisson = 0.2, expansion = 5e-6 }},
]
[body]
temperature = {temperature}
[boundary]
left = {{ displacement = {{ u0 = 0 }} }}
bottom = {{ displacement = {{ u1 = 0 }} }}
top = {{ displacement = {{ u1 = 0.01 }} }}
[solver]
load_path = [1, 0]
clusters = 1
"""


@pytest.mark.parametrize(
    "pair", list(combinations(["heat", "shots", "Dask", "checkpoint"], 2)), ids=" with ".join
)
@pytest.mark.slow
def test_a_plastic_model_takes_each_pair(pair, tmp_path):
    """The bar is strained uniformly, so the classical cell under a mixed load judges it."""
    rise = 100 if "heat" in pair else 0
    (path := tmp_path / "bar.toml").write_text(BAR.format(temperature=rise))
    model, options = load_model(path), {"shots": 10**12, "seed": 0} if "shots" in pair else {}
    with ExitStack() as stack:
        if "Dask" in pair:
            local = {"processes": False, "dashboard_address": "127.0.0.1:0", "n_workers": 1}
            cluster = stack.enter_context(pytest.importorskip("distributed").LocalCluster(**local))
            options["executor"] = stack.enter_context(dask_executor(cluster.scheduler_address))
        if "checkpoint" in pair:
            interrupted(model, saved := tmp_path / "bar.npz", **options)
            options["checkpoint"] = saved
        found = solve_model(model, check=False, **options)
    path = [[None, 0.01, 0], [None, 0, 0]]
    expected = qafe2.solve(model.cell, path, temperature=[rise, 0], clusters=1).classical_stress
    forces = [step.reactions["top"][1] for step in found.load_steps]
    np.testing.assert_allclose(forces, expected[:, 1], atol=5e-3 * expected.max())
    assert forces[1] < -0.05 * forces[0]
