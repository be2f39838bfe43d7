"""The constitutive interface, its batches and its executors."""

import os
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qafe2.cells import Cell, CellFamily
from qafe2.circuits.schemes import MomentsScheme
from qafe2.classical import effective_stiffness
from qafe2.fe2 import Material, Model, QuantumMaterial, dask_executor, rectangle_mesh, solve_model
from qafe2.homogenisation.executors import process_executor
from qafe2_ir import InputError
from tests.qafe2.fe2.classical_materials import Homogenised, graded_cells

RANDOM = np.random.default_rng(0)
POSITIONS = RANDOM.random((7, 2))
STRAINS = RANDOM.normal(size=(7, 2)) * np.array([1, 0, 1e-9, 1, 1e3, 1, 1])[:, None]


@pytest.fixture(scope="module")
def whole():
    return QuantumMaterial(graded_cells, scheme="walk").respond(STRAINS, POSITIONS)


def assert_same(found, expected):
    np.testing.assert_allclose(found.stress, expected.stress, rtol=1e-10)
    np.testing.assert_allclose(found.tangent, expected.tangent, atol=1e-11)


def test_stresses_and_tangents_match_the_classical_solver_point_by_point():
    material = QuantumMaterial(graded_cells, scheme="walk", tolerance=1e-7)
    found = material.respond(STRAINS, POSITIONS)
    judge = Homogenised(graded_cells).respond(STRAINS, POSITIONS)
    errors = np.linalg.norm(found.stress - judge.stress, axis=1)
    assert (errors <= 1e-7 * np.linalg.norm(judge.stress, axis=1)).all()
    np.testing.assert_allclose(found.tangent, judge.tangent, atol=1e-6)
    assert (material.circuits_run, material.members_run) == (1, 6 + 2 * 7)
    assert isinstance(material, Material)


@pytest.mark.parametrize(
    ("physics", "dimension", "shortcut"), [("plane-stress", 2, False), ("elasticity", 3, True)]
)
def test_elastic_cells_take_voigt_strains(physics, dimension, shortcut):
    def cells(positions):
        rows = [
            [{"young": 1, "poisson": 0.3}, {"young": 2 + x, "poisson": 0.2}]
            for x in positions[:, 0]
        ]
        labels = np.indices((3,) * dimension).sum(axis=0) < 2
        return CellFamily(labels, rows, physics=physics)

    positions = np.linspace(0, 1, 2 * dimension).reshape(2, -1)
    stiffness = effective_stiffness(cells(positions))
    strains = stiffness[:, 0] - 0.5
    found = QuantumMaterial(cells, shortcut=shortcut).respond(strains, positions)
    np.testing.assert_allclose(found.tangent, stiffness, atol=1e-3)
    np.testing.assert_allclose(found.stress, np.einsum("mij,mj->mi", stiffness, strains), atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"batch_size": 2}, {"shots": 10**9, "seed": 0}])
def test_graded_cells_of_two_phases_run_one_set_of_moments(options, monkeypatch):
    walks, walk = [], MomentsScheme.walk
    monkeypatch.setattr(MomentsScheme, "walk", lambda *given: walks.append(1) or walk(*given))
    material = QuantumMaterial(graded_cells, **options)
    material.respond(0 * STRAINS, POSITIONS)
    found = material.respond(STRAINS, POSITIONS)
    judge = Homogenised(graded_cells).respond(STRAINS, POSITIONS)
    np.testing.assert_allclose(found.tangent, judge.tangent, atol=2e-3)
    assert (material.circuits_run, len(walks), material.linear) == (1, 1, True)
    assert (found.stress_error is None) == ("shots" not in options)


def test_graded_cells_that_share_no_moments_keep_the_ensemble():
    def cells(positions):
        return CellFamily([[0, 1], [2, 2]], np.c_[np.ones(len(positions)), 2 + positions])

    material = QuantumMaterial(cells)
    material.respond(STRAINS, POSITIONS)
    assert material.members_run == 6 + 2 * 7


def test_a_restored_material_draws_the_same_shots():
    first, second = (QuantumMaterial(Cell([1.0, 3.0]), shots=10**4, seed=1) for _ in range(2))
    earlier = first.respond([[1.0]]).stress
    second.restore(first.state())
    assert earlier != first.respond([[1.0]]).stress == second.respond([[1.0]]).stress


def test_equal_cells_share_their_unit_strains():
    material = QuantumMaterial(graded_cells, scheme="walk")
    material.respond(np.ones((6, 2)), POSITIONS[[0, 1, 0, 1, 1, 0]])
    assert material.members_run == 6 + 2 * 2


def test_the_shortcut_runs_again_only_for_other_cells(whole):
    material = QuantumMaterial(graded_cells, scheme="walk", shortcut=True)
    material.respond(STRAINS, POSITIONS / 2)
    material.respond(2 * STRAINS, POSITIONS)
    assert_same(material.respond(STRAINS, POSITIONS), whole)
    assert material.circuits_run == 2


@settings(max_examples=6)
@given(st.integers(1, 21))
def test_results_do_not_depend_on_the_batching(whole, batch_size):
    shares = []
    material = QuantumMaterial(
        graded_cells, scheme="walk", batch_size=batch_size, progress=shares.append
    )
    assert_same(material.respond(STRAINS, POSITIONS), whole)
    assert material.circuits_run == len(shares) == -(-20 // batch_size)
    assert shares[-1] == 1


def test_batches_share_the_shots_and_draw_their_own():
    def sampled(**options):
        material = QuantumMaterial(Cell([1.0, 3.0]), shots=10**6, seed=1, **options)
        return material.respond(np.ones((15, 1)))

    together, apart = sampled(), sampled(batch_size=4)
    np.testing.assert_allclose(apart.stress_error, together.stress_error, rtol=0.1)
    assert not np.array_equal(apart.stress[:4], apart.stress[4:8])
    with ThreadPoolExecutor(2) as threads:
        np.testing.assert_array_equal(sampled(batch_size=4, executor=threads).stress, apart.stress)


def test_processes_run_a_cell_that_is_a_lambda():
    cell = Cell(lambda x: 2 + np.sin(2 * np.pi * x), 16)
    with process_executor(1) as pool:
        found = QuantumMaterial(cell, executor=pool, tolerance=1e-6).respond([[0.5]])
    assert found.stress[0, 0] == pytest.approx(0.5 * np.sqrt(3), rel=1e-6)


def loopback_cluster(workers):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=60,
    )


def test_a_dask_worker_killed_midway_leaves_the_answer_unchanged():
    model = Model(
        rectangle_mesh([1, 1], [3, 3]), graded_cells, displacements={"left": 0, "right": 1}
    )
    model = model.updated(scheme="walk")
    expected = solve_model(model)
    with loopback_cluster(2) as cluster, dask_executor(cluster.scheduler_address) as executor:
        unfinished = []

        def kill_a_busy_worker(share):
            for nanny in cluster.workers.values():
                worker = cluster.scheduler.workers.get(nanny.worker_address)
                if not unfinished and share > 0.1 and worker.processing:
                    unfinished.append(len(worker.processing))
                    os.kill(nanny.pid, getattr(signal, "SIGKILL", signal.SIGTERM))

        found = solve_model(model, batch_size=3, executor=executor, progress=kill_a_busy_worker)
    assert unfinished
    np.testing.assert_allclose(found.stress, expected.stress, atol=1e-11)
    assert found.reactions == pytest.approx(expected.reactions, rel=1e-11)


def test_a_scheduler_with_no_workers_is_refused():
    with (
        loopback_cluster(0) as cluster,
        pytest.raises(InputError, match="has no workers"),
        dask_executor(cluster.scheduler_address, timeout=1),
    ):
        pass


def test_an_address_with_no_scheduler_is_refused():
    pytest.importorskip("distributed")
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler"), dask_executor(address, 0.2):
            pass


@pytest.mark.parametrize(
    ("options", "arguments", "message"),
    [
        ({}, [STRAINS], "needs the macroscale position"),
        ({}, [STRAINS, POSITIONS[:2]], "as many positions"),
        ({}, [STRAINS[0], POSITIONS], r"shape \(M, d\)"),
        ({}, [STRAINS[:, :1], POSITIONS], r"2D cell takes strains of shape \(M, 2\)"),
        ({}, [STRAINS * np.nan, POSITIONS], "finite; row 0"),
        ({"cell": lambda positions: Cell([1, 2])}, [STRAINS, POSITIONS], "return a CellFamily"),
        ({"shots": 0}, [], "shots must be"),
        ({"batch_size": 0}, [], "batch size must be"),
        ({"backend": "abacus"}, [], "backend must be"),
        ({"executor": 4}, [], "executor must be"),
        ({"tolerence": 0.1}, [], "unknown .*'tolerence'"),
    ],
)
def test_bad_input_is_refused(options, arguments, message):
    with pytest.raises(InputError, match=message):
        QuantumMaterial(**{"cell": graded_cells, **options}).respond(*arguments)
