"""Results side by side: across schemes, and along a parameter."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from qafe2.cells import Cell, CellFamily
from qafe2.cells.checks import real_array
from qafe2.cells.medium.medium import Medium
from qafe2.circuits.schemes import SCHEME_FOR_CONTRASTS
from qafe2.circuits.settings import ENCODINGS, note_set_aside
from qafe2.files.atomic import write_text
from qafe2.files.problem.problem_file import Problem, load_problem
from qafe2.homogenisation.estimation import Estimate, estimate
from qafe2.homogenisation.solution import Solution
from qafe2.homogenisation.solver import solve
from qafe2_ir import InputError
from qafe2_ir.checks import one_of, whole
from qafe2_ir.messages import keeps_messages, note, relay

SWEPT = ("grid", "steps", "members")
_COLUMNS = ("qubits", "cnot", "u3", "depth", "toffoli", "rotations", "success_probability")
_LOWERING = ("ancillas", "lowering_tolerance", "optimise")
_MAX_MEMBERS = 1 << 20


def compare_schemes(
    problem: Problem | str | os.PathLike[str], **options: Any
) -> dict[str, Estimate | InputError]:
    """Estimate a problem with every scheme, at the problem's tolerance.

    The ``paper`` scheme gets its one exact encoding, ``table``: no other can promise a tolerance.

    Args:
        problem: A problem, or the path of its file.
        **options: As for ``estimate``.

    Returns:
        For each scheme its estimate, or the error that says why it cannot reach the tolerance.

    Examples:
        >>> import qafe2
        >>> found = qafe2.compare_schemes(qafe2.Problem(qafe2.laminate(4, moduli=(1, 2))))
        >>> found["walk"].resources.cnot < found["paper"].resources.cnot
        True
    """
    problem = _as_problem(problem)
    if problem.cell.secants is not None:
        raise InputError(
            "the cell has a nonlinear phase, which only the walk scheme solves, so there are no "
            "schemes to compare. Estimate it without comparing, or leave out yield and secant"
        )
    # A void has no promised number of steps, so the one given is all there is to go by.
    has_void = Medium(problem.cell).has_void
    settings = problem.settings if has_void else replace(problem.settings, steps=None)
    results: dict[str, Estimate | InputError] = {}
    for scheme, encodings in ENCODINGS.items():
        chosen: dict[str, Any] = {"scheme": scheme} | (
            {} if "walsh" in encodings else {"encoding": "table"}
        )
        try:
            results[scheme] = estimate(problem, settings=settings, **options | chosen)
        except InputError as error:
            results[scheme] = error
    return results


@dataclass(frozen=True)
class Sweep:
    """Estimates along one ``parameter``. Each row holds its value and the counts."""

    parameter: str
    rows: tuple[dict[str, Any], ...]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def save(self, folder: str | os.PathLike[str]) -> tuple[Path, Path]:
        """Write ``sweep.csv`` and ``sweep.png``, and return their paths."""
        from qafe2.reports.sweep_plot import plot_sweep

        table, picture = Path(folder) / "sweep.csv", Path(folder) / "sweep.png"
        write_csv(table, self.rows)
        plot_sweep(self.parameter, self.rows, picture)
        return table, picture


@keeps_messages
def sweep(
    problem: Problem | str | os.PathLike[str], parameter: str, values: Iterable[int], **options: Any
) -> Sweep:
    """Estimate a problem at each of several sizes.

    Args:
        problem: A problem, or the path of its file.
        parameter: ``"grid"`` for the points along x0, with the other axes in proportion;
            ``"steps"``; or ``"members"``, which get random strains.
        values: The values that it takes.
        **options: ``settings``, single settings, ``ancillas``, ``lowering_tolerance`` and
            ``optimise``, as for ``estimate``.

    Returns:
        A result with ``notes``, ``warnings`` and ``rows``: for each value, a dictionary of the
        counts. Its ``save(folder)`` writes them as a table and a plot.

    Examples:
        >>> import qafe2
        >>> problem = qafe2.Problem(qafe2.laminate(4))
        >>> rows = qafe2.sweep(problem, "grid", [4, 1024], steps=2).rows
        >>> rows[1]["grid"], rows[1]["cnot"] > rows[0]["cnot"]
        (1024, True)
    """
    problem = _as_problem(problem)
    one_of("the swept parameter", parameter, SWEPT)
    lowering = {key: options.pop(key) for key in _LOWERING if key in options}
    written = options.pop("settings", None) or problem.settings
    problem = replace(problem, settings=written.updated(**options))
    note_set_aside(vars(written), problem.settings)
    if parameter == "steps" and problem.settings.steps is not None:
        note(f"steps = {problem.settings.steps} is not used, since the steps are swept.")
    rows = []
    for value in values:
        relay(found := estimate(_varied(problem, parameter, value), **lowering))
        result = found.as_dict()
        rows.append({parameter: int(value)} | {key: result[key] for key in ("steps", *_COLUMNS)})
    if not rows:
        raise InputError(f"a sweep over {parameter} needs at least one value")
    return Sweep(parameter, tuple(rows))


def solve_contrasts(
    cell: Cell | Problem | str | os.PathLike[str], contrasts: Iterable[float], **options: Any
) -> Solution:
    """The stiffness of a scalar cell of two phases at each contrast, from one set of moments.

    Args:
        cell: The cell, a problem or its file. Its commoner phase keeps its modulus, unless that
            is a void; a named shape's matrix does.
        contrasts: The other phase's modulus over that one. 0 makes it a void.
        options: As for ``solve``.

    Returns:
        The solution of the family, whose ``stiffness`` has a matrix for each contrast.

    Examples:
        >>> import qafe2
        >>> qafe2.solve_contrasts(qafe2.laminate(8), [3, 9]).stiffness.round(3).ravel().tolist()
        [1.5, 1.8]
    """
    problem = Problem(cell) if isinstance(cell, Cell) else _as_problem(cell)
    given = problem.cell.image
    moduli, counts = np.unique(given.values, return_counts=True)
    if given.stiffnesses is not None or len(moduli) != 2:
        got = f"{len(moduli):,} moduli" if given.stiffnesses is None else "phases that are matrices"
        got = got if given.secants is None else "a nonlinear phase"
        raise InputError(
            f"a sweep over contrast needs a scalar cell of two phases; got {got}. Solve each "
            "contrast by itself or, in Python, as a member of a CellFamily"
        )
    matrix = given.matrix_modulus or moduli[np.argmax(counts * (moduli > 0))]
    ratios = np.ravel(real_array(list(contrasts), "the contrasts"))
    table = matrix * np.c_[np.ones(len(ratios)), ratios]
    family = CellFamily(
        given.values != matrix,
        table,
        given.size,
        discretisation=given.discretisation,
        symmetry=given.symmetry,
        boundary=problem.cell.boundary,
    )
    settings = options.pop("settings", problem.settings)
    if settings.scheme is None:
        settings = replace(settings, scheme=SCHEME_FOR_CONTRASTS)
    return solve(family, settings=settings, **options)


def write_csv(path: Path, rows: Sequence[dict[str, Any]]) -> None:
    """Write rows of numbers, under a header of their keys."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(rows[0]), lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    write_text(path, text.getvalue())


def _as_problem(given: Problem | str | os.PathLike[str]) -> Problem:
    return given if isinstance(given, Problem) else load_problem(given)


def _varied(problem: Problem, parameter: str, value: int) -> Problem:
    cell = problem.cell
    if parameter == "steps":
        return replace(problem, settings=problem.settings.updated(steps=value))
    if parameter == "grid":
        side = whole("the grid", value, 2)
        return replace(problem, cell=cell.on_grid([side * n // cell.grid[0] for n in cell.grid]))
    members = whole("the number of members", value, 1, _MAX_MEMBERS)
    return replace(
        problem,
        loading=None,
        strains=np.random.default_rng(0).normal(size=(members, cell.physics.count)),
    )
