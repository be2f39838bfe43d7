"""Building a cell's circuit, and running it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.circuits.readout.amplitude_estimation import MAX_ROUNDS
from qafe2.circuits.readout.circuits import StressCircuit
from qafe2.circuits.settings import Settings
from qafe2.homogenisation.comparison import fit_warnings
from qafe2.homogenisation.plan import Plan, Strain, Subject
from qafe2.homogenisation.solution import Solution
from qafe2_backends import Backend, get_backend
from qafe2_backends.backend import MAX_SHOTS
from qafe2_ir import InputError
from qafe2_ir.checks import whole


class AccuracyWarning(UserWarning):
    """A result may be further from the truth than was asked for."""


def build(
    cell: Subject, strain: Strain = None, *, settings: Settings | None = None, **overrides: Any
) -> StressCircuit:
    """The circuit that ``solve`` would run, with the key to its amplitudes."""
    plan = Plan.of(cell, strain, settings, overrides)
    for message in plan.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return plan.experiment.built


def solve(
    cell: Subject,
    strain: Strain = None,
    *,
    settings: Settings | None = None,
    backend: str | Backend = "builtin",
    shots: int | None = None,
    seed: int | None = None,
    rounds: int | None = None,
    progress: Callable[[float], None] | None = None,
    **overrides: Any,
) -> Solution:
    """The mean stress for each strain, from one ensemble circuit.

    Args:
        cell: A ``Cell``; a ``CellFamily`` or list of cells, one for each strain; a ``Problem``; or
            the path of a problem file.
        strain: One strain, an array of shape (M, d), or a file of them. By default the problem's
            own, or else the unit strains, which give the stiffness.
        settings: The solver's settings. ``overrides`` such as ``tolerance=1e-4`` win over them.
        backend: A simulator's name, or a ``Backend``.
        shots: Measure this many times. By default the stress is read from the state.
        seed: Makes the shots repeatable.
        rounds: Read each stress component by amplitude estimation, with up to this many rounds of
            amplification and ``shots`` for each circuit.
        progress: Receives the share of the run that is done.
    """
    runner = get_backend(backend)
    if shots is not None:
        shots = whole("shots", shots, 1, MAX_SHOTS)
    if seed is not None:
        seed = whole("the seed", seed)
    if rounds is not None and shots is None:
        raise InputError("amplitude estimation needs shots for each circuit; 100 are enough")
    plan = Plan.of(cell, strain, settings, overrides, simulated=True)
    if shots is None:
        reading = plan.experiment.read_state(runner, progress)
    elif rounds is None:
        reading = plan.experiment.sample(runner, shots, seed)
    else:
        rounds = whole("rounds", rounds, 0, MAX_ROUNDS)
        reading = plan.experiment.amplify(runner, rounds, shots, seed, progress)
    unused = ("The seed is not used, since no shots are taken.",) * (
        shots is None and seed is not None
    )
    warned = reading.warnings + fit_warnings(plan)
    reading = replace(reading, notes=reading.notes + unused, warnings=warned)
    solution = Solution(plan, runner, reading, shots, seed, rounds)
    for message in solution.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return solution


def amplitudes_per_member(cell: Cell | CellFamily, settings: Settings) -> int:
    """The simulator's peak state for each member of an ensemble, for sizing batches."""
    return 1 << Plan(cell, np.zeros((1, cell.dimension)), settings).scheme.alone(0).live_qubits
