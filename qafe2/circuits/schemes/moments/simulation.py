"""Exact moments, order by order, from simulated states."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import count, islice, zip_longest

import numpy as np

from qafe2.circuits.readout.runner import Runner
from qafe2.circuits.schemes.moments.circuits import Walk, case_matrices, load_cases
from qafe2_backends import Backend, BuiltinBackend
from qafe2_backends.simulators.samples import explicit_readings
from qafe2_ir import Circuit
from qafe2_ir.typing import ComplexArray, FloatArray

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


def _advanced(walk: Walk, loads: FloatArray, backend: Backend) -> Iterator[FloatArray]:
    states = [backend.run(walk.load(vector)).vector() for vector in loads]
    if walk.is_real:
        # The real and imaginary parts never mix, so one state can carry two loads.
        pairs = zip_longest(states[::2], states[1::2], fillvalue=np.zeros(1, complex))
        states = [first.real + 1j * second.real for first, second in pairs]
    while True:
        for block in (walk.multiply, walk.reflect):
            products = np.empty((len(states), 2, len(states), 2))
            # The matrix is symmetric, so a state that has moved on is not needed again.
            for column, state in enumerate(states):
                moved = backend.run(block, state).vector()
                for row in range(column, len(states)):
                    product = _products_of_parts(states[row], moved, not walk.is_sign)
                    products[row, :, column], products[column, :, row] = product, product.T
                states[column] = moved
            if walk.is_real:
                yield products.reshape(2 * len(states), -1)[: len(loads), : len(loads)]
            else:
                yield products.trace(axis1=1, axis2=3)


def _products_of_parts(left: ComplexArray, right: ComplexArray, has_ancilla: bool) -> FloatArray:
    """The 2×2 products of two states' real and imaginary parts, across a Z on the ancilla."""
    first, second = (np.ascontiguousarray(x).view(float).reshape(-1, 2) for x in (left, right))
    if not has_ancilla:
        return np.asarray(first.T @ second)
    half = len(first) // 2
    return np.asarray(first[:half].T @ second[:half] - first[half:].T @ second[half:])


def _of_one_load(walk: Walk, load: FloatArray, backend: Backend, orders: int) -> list[float]:
    return [moment.item() for moment in islice(_advanced(walk, load[None], backend), orders)]


def _outcome_mean(circuit: Circuit, backend: Backend) -> float:
    (outcome,), _ = explicit_readings(circuit)
    return 2 * backend.run(circuit).project({outcome: 0}).success_probability - 1
