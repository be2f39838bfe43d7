"""A plan is a value: running it leaves it as it was."""

import numpy as np

import qafe2
from qafe2.circuits.readout.measuring import Measuring
from qafe2.circuits.readout.runner import Runner
from qafe2.homogenisation.plan import make_plan
from qafe2.homogenisation.request import read_request
from qafe2.homogenisation.solver import run_plan
from qafe2_backends import get_backend


def run(plan):
    return run_plan(plan, Runner(get_backend()), Measuring())


def test_a_run_that_stops_early_reports_its_steps_and_leaves_the_plan_alone():
    plan = make_plan(read_request(qafe2.laminate(4, (1, 100)), scheme="moments"))
    promised = plan.scheme.budget.steps
    solution = run(plan)
    assert solution.steps == solution.experiment.steps < promised
    assert plan.scheme.budget.steps == plan.experiment.steps == promised


def test_a_part_of_a_plan_gives_its_members_results_exactly():
    family = qafe2.CellFamily(np.tri(4, dtype=int), [[1, 2], [1, 5], [1, 30]])
    plan = make_plan(read_request(family, [1, 2]))
    np.testing.assert_allclose(run(plan.part(range(2))).stress, run(plan).stress[:2], atol=1e-12)
