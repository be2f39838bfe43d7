"""Exact moments, order by order, from simulated states."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import count, islice

import numpy as np

from qafe2.circuits.readout.runner import Runner
from qafe2.circuits.schemes.moments.circuits import Walk, case_matrices, load_cases
from qafe2_backends import Backend, BuiltinBackend
from qafe2_backends.simulators.grid.simulator import GridSimulator
from qafe2_backends.simulators.samples import explicit_readings
from qafe2_ir import Circuit
from qafe2_ir.typing import FloatArray

_FIRST_ROUND = 32  # moments that a worker finds before the bounds are looked at


def exact_moments(walk: Walk, size: int, runner: Runner, most: int) -> Iterator[FloatArray]:
    """The matrices m₁, m₂, … between the unit loads. At most ``most`` will be asked for.

    The built-in simulator advances each load's state. Any other backend runs the very circuits
    that a device would.
    """
    cases, assemble = load_cases(size), case_matrices(size)
    quiet = Runner(runner.backend, runner.executor)
    if not isinstance(runner.backend, BuiltinBackend):
        for order in count(1):
            tasks = [
                partial(_outcome_mean, walk.measuring(order, c, narrow=True), runner.backend)
                for c in cases
            ]
            yield np.tensordot(quiet.run_all(tasks), assemble, 1)
    if runner.executor is None:
        yield from _advanced(walk, np.eye(size), runner.backend)
    # Workers cannot compare their states, so each load case runs alone, in ever longer rounds.
    done = 0
    while True:
        stop = min(max(2 * done, _FIRST_ROUND), most)
        rows = quiet.run_all(
            [partial(_of_one_load, walk, case, runner.backend, stop) for case in cases]
        )
        yield from np.tensordot(np.transpose(rows), assemble, 1)[done:]
        done = stop


def _advanced(walk: Walk, loads: FloatArray, backend: BuiltinBackend) -> Iterator[FloatArray]:
    simulator = GridSimulator(walk.grid, backend.actions)
    states = [simulator.prepare(walk.load(vector)) for vector in loads]
    ancilla = sum(1 << qubit for qubit in walk.registers["ancilla"])
    while True:
        for block in (walk.multiply, walk.reflect):
            products = np.empty((len(states), len(states)))
            # The matrix is symmetric, so a state that has moved on is not needed again.
            for at in range(len(states)):
                moved = simulator.advance(block, states[at])
                products[at, at:] = products[at:, at] = moved.overlaps(states[at:], ancilla)
                states[at] = moved
            yield products


def _of_one_load(walk: Walk, load: FloatArray, backend: BuiltinBackend, orders: int) -> list[float]:
    return [moment.item() for moment in islice(_advanced(walk, load[None], backend), orders)]


def _outcome_mean(circuit: Circuit, backend: Backend) -> float:
    (outcome,), _ = explicit_readings(circuit)
    return 2 * backend.run(circuit).project({outcome: 0}).success_probability - 1
