"""Building a cell's circuit, and running it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.circuits.readout.amplitude_estimation import MAX_ROUNDS, estimate_amplitude, schedule
from qafe2.circuits.readout.circuits import StressCircuit, shifted_amplitude
from qafe2.circuits.readout.sampling import Reading, sample_amplitudes
from qafe2.circuits.settings import Settings
from qafe2.homogenisation.comparison import fit_warnings
from qafe2.homogenisation.plan import Plan, Strain, Subject
from qafe2.homogenisation.solution import Solution
from qafe2_backends import Backend, get_backend
from qafe2_backends.backend import MAX_SHOTS
from qafe2_backends.memory import check_state_fits
from qafe2_ir import InputError
from qafe2_ir.checks import whole

_FAINTEST_AMPLITUDE = 1e-11  # rounding would take over below it


class AccuracyWarning(UserWarning):
    """A result may be further from the truth than was asked for."""


def build(
    cell: Subject, strain: Strain = None, *, settings: Settings | None = None, **overrides: Any
) -> StressCircuit:
    """The circuit that ``solve`` would run, with the key to its amplitudes."""
    plan = Plan.of(cell, strain, settings, overrides)
    for message in plan.medium.survey.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return plan.stress_circuit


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
    _check_simulable(plan, extra_qubits=int(shots is not None))
    if shots is None:
        built = plan.stress_circuit
        amplitudes = built.amplitudes(runner.run(built.circuit, progress=progress))
        reading = Reading(amplitudes.real * math.sqrt(len(amplitudes)))
    elif rounds is None:
        reading = sample_amplitudes(plan.interference_circuit, runner, shots, seed)
    else:
        rounds = whole("rounds", rounds, 0, MAX_ROUNDS)
        reading = _estimate_amplitudes(plan, runner, rounds, shots, seed, progress)
    reading = replace(reading, warnings=plan.warnings + reading.warnings + fit_warnings(plan))
    for message in reading.warnings:
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return Solution(plan, runner, reading, shots, seed, rounds)


def amplitudes_per_member(cell: Cell | CellFamily, settings: Settings) -> int:
    """The simulator's peak state for each member of an ensemble, for sizing batches."""
    plan = Plan(cell, np.zeros((1, cell.dimension)), settings)
    return 1 << plan.live_qubits - len(plan.scheme.system["member"])


def _check_simulable(plan: Plan, extra_qubits: int) -> None:
    fewer = " or fewer strains at a time" if len(plan.strains) > 1 else ""
    check_state_fits(plan.live_qubits + extra_qubits, f"use a coarser grid{fewer}")
    if plan.settings.scheme == "paper":
        amplitude = (plan.medium.greatest / plan.stress_field.scale).min()
        if amplitude < _FAINTEST_AMPLITUDE:
            raise InputError(
                f"{plan.budget.steps} steps of the paper scheme leave an amplitude of at most "
                f"{amplitude:.0e}, which is lost in rounding; use fewer steps, or the walk scheme"
            )


def _estimate_amplitudes(
    plan: Plan,
    backend: Backend,
    rounds: int,
    shots: int,
    seed: int | None,
    progress: Callable[[float], None] | None,
) -> Reading:
    """Members run one at a time: sharing a circuit would only make each amplitude √M smaller."""
    random = np.random.default_rng(seed)
    seeds = iter(lambda: int(random.integers(2**31)), None)
    amplitudes, errors = np.zeros((2, *plan.strains.shape))
    for member, strain in enumerate(plan.strains):
        stress_field = plan.alone(member).stress_field
        # Amplification reflects every ancilla, so none can be projected out early.
        check_state_fits(
            stress_field.encoding.block.width + 1, "use the walk scheme or fewer steps"
        )
        for component in range(len(strain)):
            encoding = shifted_amplitude(stress_field, strain, component)
            shifted, error = estimate_amplitude(encoding, backend, rounds, shots, seeds)
            amplitudes[member, component], errors[member, component] = 2 * shifted - 1, 2 * error
        if progress:
            progress((member + 1) / len(plan.strains))
    runs = amplitudes.size * shots * sum(2 * count + 1 for count in schedule(rounds))
    return Reading(amplitudes, errors, runs)
