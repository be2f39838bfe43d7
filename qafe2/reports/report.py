"""The HTML report of one solution."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from qafe2.cells import Cell
from qafe2.cells.family import modulus_fields
from qafe2.reports import tables
from qafe2.reports.maps import (
    MODULUS_COLOURS,
    MOST_ELONGATED,
    Panel,
    components,
    panel_row,
    pixels_as_stored,
)
from qafe2.reports.markup import Html, caption, image, page, remarks, section, table, tag
from qafe2.reports.phrases import counted, gate_rows, solver_line
from qafe2.reports.provenance import version_line
from qafe2.reports.style import BLUE, GREY, RED, Picture, in_units
from qafe2.reports.tables import matrix, vector
from qafe2_backends import draw
from qafe2_ir.gate_table import FloatArray

if TYPE_CHECKING:
    from qafe2.homogenisation.findings import Findings
    from qafe2.homogenisation.solution import Solution

_MOST_DRAWN = 4
_MOST_BOXES = 60
_TREE_DEPTH = 5
_PAGE_INCHES, _PAGE_PIXELS = 11, 1080
_ROUNDING = 1e-16


def report_page(solution: Solution, findings: Findings) -> str:
    grid = " × ".join(map(str, solution.cell.grid))
    solver = solver_line(solution.settings, solution.steps)
    return page(
        "Periodic cell" if solution.path is None else solution.path.name,
        f"{grid} points, {solver}, on the {solution.backend} backend",
        _headline(solution),
        remarks(solution.notes, solution.warnings),
        _cell(solution, findings.moduli),
        _stress(solution),
        _stiffness(solution, findings.unit_loads),
        _fields(solution, findings),
        _convergence(solution, findings),
        _circuit(solution),
        _cost(solution),
        _origin(solution),
    )


def _headline(solution: Solution) -> Html:
    figures = [
        ("error of the stress", f"{solution.error:.1e}"),
        *gate_rows(solution.resources),
        ("success probability", f"{solution.success_probability:.3g}"),
    ]
    return tag("div", *(tag("div", tag("strong", x), name) for name, x in figures), class_="tiles")


def _cell(solution: Solution, moduli: FloatArray) -> Html:
    cell, modulus = solution.cell, moduli[0]
    facts = [
        ("grid", " × ".join(map(str, cell.grid))),
        ("size", " × ".join(f"{length:g}" for length in cell.size)),
        ("modulus", f"{modulus.min():.6g} to {modulus.max():.6g}"),
        ("contrast", f"{modulus.max() / modulus.min():.4g}"),
    ]
    phases, counts = np.unique(modulus, return_counts=True)
    if 1 < len(phases) <= _MOST_DRAWN:
        shares = zip(phases, counts / modulus.size, strict=True)
        facts += [(f"share at modulus {phase:.6g}", f"{share:.2%}") for phase, share in shares]
    words = "" if isinstance(cell, Cell) else "This is the family's first cell. "
    words += "In every map x₀ runs to the right and x₁ up." * (cell.dimension == 2)
    words += " The maps are not to scale." * (max(cell.size) > MOST_ELONGATED * min(cell.size))
    picture = panel_row([Panel("modulus μ", modulus, MODULUS_COLOURS)], cell.size, 3.7)
    shown = [tag("div", image(picture.render(), "The modulus over the cell"), class_="cell")]
    if isinstance(cell, Cell) and cell.dimension == 2 and not cell.is_formula:
        stored = image(pixels_as_stored(modulus, cell.size).render(), "The cell as an image")
        shown.append(tag("div", stored, class_="stored"))
        words += " An image's rows follow x₀, so the maps show it turned a quarter anticlockwise."
    return section(
        "Cell", tag("div", *shown, tag("div", table(facts), caption(words)), class_="beside")
    )


def _stress(solution: Solution) -> Html:
    tolerance = solution.settings.tolerance
    how = "Read from the simulator's state."
    if solution.shots is not None:
        how = (
            f"Measured with {solution.shots:,} shots a circuit, which ran the solver "
            f"{solution.solver_runs:,} times."
        )
    return section(
        "Mean stress",
        tables.stress_table(solution),
        caption(
            f"{how} Plain sampling to a relative standard error of {tolerance:g} takes ",
            solution.shots_needed(tolerance),
            " shots. Errors are relative to the converged classical solution on this grid.",
        ),
    )


def _stiffness(solution: Solution, unit_loads: Solution) -> Html:
    cell, errors = unit_loads.cell, unit_loads.stress_error
    d = cell.dimension
    cells = len(unit_loads.strain) // d
    shown = min(cells, tables.MOST_ROWS)
    title, unit = in_units("Stiffness", float(np.abs(unit_loads.classical_stress).max()))
    rows = []
    for number in range(shown):
        loads = slice(number * d, (number + 1) * d)
        modulus = modulus_fields(cell, loads)[0] / unit
        found = unit_loads.stress[loads].T / unit
        rows.append(
            [
                number,
                matrix(found),
                *([] if errors is None else [matrix(errors[loads].T / unit, 2)]),
                matrix(unit_loads.classical_stress[loads].T / unit),
                float(1 / (1 / modulus).mean()),
                matrix(np.linalg.eigvalsh(found / 2 + found.T / 2).astype(float)[:, None]),
                float(modulus.mean()),
            ]
        )
    words = "The exact principal values lie between the harmonic and the arithmetic mean modulus."
    total = cells
    if unit_loads is not solution:
        words += " The stiffness is read from the state of a further circuit, for the unit strains."
        total = 1 if isinstance(solution.cell, Cell) else len(solution.cell)
    if shown < total:
        words += f" These are the first {shown} of {total:,} cells."
    measured = [] if errors is None else ["standard error"]
    bounds = ["Reuss bound", "principal values", "Voigt bound"]
    header = ["cell", "circuit", *measured, "classical", *bounds]
    unsaid = () if solution.warnings else unit_loads.warnings
    return section(title, table(rows, header), caption(words), remarks((), unsaid))


def _fields(solution: Solution, findings: Findings) -> Html:
    fields, members = findings.fields, len(solution.strain)
    drawn = min(findings.members, _MOST_DRAWN)
    parts = []
    for member in range(drawn):
        panels = components("strain γ", fields.strain[member], "viridis")
        panels += components("stress σ", fields.stress[member], "magma")
        if len(findings.moduli) > 1:
            panels.insert(0, Panel("modulus μ", findings.moduli[member], MODULUS_COLOURS))
        picture = panel_row(panels, solution.cell.size, _PAGE_INCHES / len(panels))
        title = f"Member {member}: mean strain ({vector(solution.strain[member])})"
        parts += [tag("h3", title), image(picture.render(), f"Strain and stress. {title}")]
    words = (
        f"From the state of a second circuit, on the {findings.fields_backend} backend. No "
        "affordable number of shots could read whole fields."
    )
    if drawn < members:
        words += (
            f" Of {members:,} members, the first {findings.members} were simulated and written, "
            f"and the first {drawn} are drawn."
        )
    imaginary, largest = np.abs(fields.imaginary_strain).max(), np.abs(fields.strain).max()
    if imaginary > solution.settings.tolerance * largest:
        words += f" An imaginary part, up to {imaginary / largest:.1%} of the strain, is left out."
    return section("Local fields", *parts, caption(words))


def _convergence(solution: Solution, findings: Findings) -> Html:
    points, budget = findings.convergence, solution.budget
    steps = [point.steps for point in points]

    def plot(figure: Figure) -> None:
        axes = figure.subplots()
        bounds, errors = np.maximum([(p.bound, p.error) for p in points], _ROUNDING).T
        axes.plot(steps, bounds, "--", color=GREY, label="bound for the steps")
        axes.axhline(budget.tolerance, color=RED, linewidth=1, label="tolerance")
        axes.plot(steps, errors, "o-", color=BLUE, label="circuit")
        axes.set(xlabel="steps", ylabel="relative error of the mean stress", yscale="log")
        axes.locator_params(axis="x", integer=True)
        figure.legend(loc="outside upper center", ncols=3)

    shown = tag("p", f"The circuit takes no steps, and its error is {points[0].error:.1e}.")
    strain = vector(findings.followed)
    words = f"The budget is fixed beforehand, from the contrast of {budget.contrast:.4g}."
    if solution.settings.chosen_encoding in ("polynomial", "extended"):
        words += " It does not cover the error of the fitted polynomials."
    if len(points) > 1:
        shown = image(Picture(plot, 5.6, 3.6).render(), "The error against the number of steps")
        words += f" Each point is read from the state of its own circuit, at strain ({strain})."
    beside = tag("div", tables.budget_table(budget), caption(words))
    return section("Convergence", tag("div", tag("div", shown), beside, class_="beside"))


def _circuit(solution: Solution) -> Html:
    outline, opened = (
        Html(draw(solution.circuit, depth, limit=_MOST_BOXES).svg(_PAGE_PIXELS)) for depth in (1, 2)
    )
    return section(
        "Circuit",
        outline,
        tag("details", tag("summary", "With the solver opened"), opened),
        caption("A thick line is several qubits. Lowering to CNOT and U3 may add further ones."),
    )


def _cost(solution: Solution) -> Html:
    resources = solution.resources
    return section(
        "Where the cost lies",
        tables.cost_table(resources, _TREE_DEPTH, bars=True),
        caption(
            f"Exact counts for one run, which include {counted(resources.toffoli, 'Toffoli gate')} "
            f"and {counted(resources.rotations, 'arbitrary rotation')}."
        ),
    )


def _origin(solution: Solution) -> Html:
    given = asdict(solution.settings) | {"backend": solution.backend}
    given |= {"shots": solution.shots, "seed": solution.seed, "rounds": solution.rounds}
    settings = ", ".join(f"{key} = {value}" for key, value in given.items() if value is not None)
    facts = [("settings", settings), ("versions", version_line(solution.backend))]
    return section("Provenance", table(facts))
