"""Building a cell's circuits, and running them."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

from qafe2.circuits.readout.amplitude_estimation import MAX_ROUNDS
from qafe2.circuits.readout.circuits import StressCircuit
from qafe2.circuits.readout.experiment import Experiment
from qafe2.circuits.readout.reading import AccuracyWarning
from qafe2.circuits.readout.runner import Runner
from qafe2.circuits.settings import Settings
from qafe2.homogenisation.nonlinear.solution import NonlinearSolution
from qafe2.homogenisation.request import Request, Strain, Subject
from qafe2.homogenisation.solution import Solution
from qafe2_backends import Backend, get_backend, noisy_backend
from qafe2_backends.simulators.backend import MAX_SHOTS
from qafe2_ir import InputError
from qafe2_ir.checks import whole


def build(
    cell: Subject, strain: Strain = None, *, settings: Settings | None = None, **overrides: Any
) -> StressCircuit | Experiment:
    """What ``solve`` would run with the same arguments, built but not run.

    Args:
        cell: As for ``solve``.
        strain: As for ``solve``.
        settings: The solver's settings.
        **overrides: Single settings, such as ``steps=2``, which win over ``settings``.

    Returns:
        The circuit with the key to its amplitudes; or, for the ``moments`` scheme, the
        ``Experiment`` of its many circuits. Both have a ``circuit`` and an ``experiment``.

    Examples:
        >>> import qafe2
        >>> qafe2.build(qafe2.laminate(8), 0.01, steps=2).circuit.width
        6
    """
    plan = Request.of(cell, strain, settings, overrides).plan()
    _warn(plan.warnings())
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
    noise: float | None = None,
    mitigate: bool = False,
    check: bool = True,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
    **overrides: Any,
) -> Solution:
    """The mean stress for each strain, or the stiffness, from running the cell's circuits.

    Args:
        cell: A ``Cell``; a ``CellFamily`` or list of cells, one for each strain; a ``Problem``; or
            the path of a problem file.
        strain: One Voigt strain, an array with one in each row, or a file of them. By default the
            problem's own, or else the unit strains, which give the stiffness.
        settings: The solver's settings. ``overrides`` such as ``tolerance=1e-4`` win over them.
        backend: A simulator's name, or a ``Backend``.
        shots: Measure this many times in all. By default the stress is read from the state.
        seed: Makes the shots repeatable.
        rounds: Use amplitude estimation, with up to this many rounds of amplification and
            ``shots`` for each circuit.
        noise: The probability of a depolarising error on each CNOT, on a backend given by name.
        mitigate: Extrapolate to zero noise, from half the shots on circuits with tripled CNOTs.
        check: Whether the classical solver may judge the result. If not, its values are None.
        executor: Runs independent circuits and loads side by side.
        progress: Receives the share of the run that is done.

    Returns:
        A ``Solution``. For a cell with nonlinear phases it is a ``NonlinearSolution``, and
        ``shots`` are taken in each of its linear solves.

    Examples:
        >>> import qafe2
        >>> cell = qafe2.laminate((4, 4), moduli=(1, 3))
        >>> qafe2.solve(cell, tolerance=1e-6).stiffness.round(4).tolist()
        [[1.5, 0.0], [0.0, 2.0]]
    """
    shots = None if shots is None else whole("shots", shots, 1, MAX_SHOTS)
    seed = None if seed is None else whole("the seed", seed)
    rounds = None if rounds is None else whole("rounds", rounds, 0, MAX_ROUNDS)
    request = Request.of(cell, strain, settings, overrides)
    is_linear = request.cell.secants is None
    _check_measuring(shots, rounds, noise, mitigate, is_linear)
    runner = Runner(_backend(backend, noise), executor, progress)
    if not is_linear:
        solution: Solution = NonlinearSolution(request, runner, shots, seed, noise, check)
    else:
        plan = request.plan(simulated=True)
        if shots is None:
            reading = plan.experiment.read_state(runner)
        elif rounds is None:
            reading = plan.experiment.sample(runner, shots, seed, mitigate)
        else:
            reading = plan.experiment.amplify(runner, rounds, shots, seed)
        solution = Solution(plan, runner, reading, shots, seed, rounds, noise, mitigate, check)
    if shots is None and seed is not None:
        solution.notes += ("The seed is not used, since no shots are taken.",)
    if getattr(runner.backend, "noisy", False):
        rest = "that extrapolation leaves" if mitigate else "that noise causes"
        if is_linear and rounds is None and not mitigate:
            rest += "; mitigate reduces it"
        solution.notes += (
            f"The standard errors cover the shots alone, and leave out the bias {rest}.",
        )
    elif mitigate:
        solution.notes += (
            "This backend has no noise, so mitigate only widens the standard errors.",
        )
    _warn(solution.warnings)
    return solution


def _check_measuring(
    shots: int | None, rounds: int | None, noise: float | None, mitigate: bool, is_linear: bool
) -> None:
    if not is_linear and (rounds is not None or mitigate):
        raise InputError(
            "a nonlinear cell samples the whole position distribution, which takes neither "
            "rounds nor mitigate; give shots alone"
        )
    if rounds is not None and shots is None:
        raise InputError("amplitude estimation needs shots for each circuit; 100 are enough")
    if (noise is not None or mitigate) and shots is None:
        raise InputError(
            "noise and mitigate need shots, as a noisy run has no one state; add 1000000"
        )
    if mitigate and rounds is not None:
        raise InputError("mitigate folds sampled circuits, so it cannot go with rounds; give one")


def _backend(backend: str | Backend, noise: float | None) -> Backend:
    if noise is None:
        return get_backend(backend)
    if not isinstance(backend, str):
        raise InputError(f"noise goes with a backend's name; {backend!r} keeps its own noise")
    return noisy_backend(backend, noise)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warnings.warn(message, AccuracyWarning, stacklevel=3)
