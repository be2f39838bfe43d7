"""The output folder of ``qafe2 solve``."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qafe2.cells import Cell
from qafe2.files.atomic import check_folder, replacing, write_text
from qafe2.files.vti import write_vti
from qafe2.reports.provenance import versions

if TYPE_CHECKING:
    from qafe2.homogenisation.findings import Findings
    from qafe2.homogenisation.solution import Solution

# Plain "strain.npy" is a likely name for a user's own input, which must not be overwritten.
_ARRAYS = ("modulus_field.npy", "strain_field.npy", "stress_field.npy")
FILES = ("result.json", *_ARRAYS, "fields.vti", "report.html")


def save_solution(
    solution: Solution, folder: str | os.PathLike[str], gather: Callable[[], Findings]
) -> tuple[Path, ...]:
    from qafe2.reports.report import report_page

    check_folder(folder, FILES)
    result_file, *array_files, vti_file, report_file = paths = [Path(folder, n) for n in FILES]
    # The result goes first, so that it outlives a failure of the further circuits.
    result = solution.as_dict() | _origin(solution)
    _write_json(result_file, result)
    findings = gather()
    moduli = findings.moduli[0] if isinstance(solution.cell, Cell) else findings.moduli
    arrays = moduli, findings.fields.strain, findings.fields.stress
    for path, array in zip(array_files, arrays, strict=True):
        with replacing(path) as temporary, temporary.open("wb") as file:
            np.save(file, np.ascontiguousarray(array))
    named, names = _named_fields(findings, solution.components), solution.components
    tensors = {
        name: names for name in named if len(names[0]) > 1 and not name.startswith("modulus")
    }
    write_vti(vti_file, named, solution.cell.size, tensors)
    write_text(report_file, report_page(solution, findings))
    result["fields"] = {"members": findings.members, "backend": findings.fields_backend}
    result["convergence"] = {
        "strain": findings.followed.tolist(),
        "points": [asdict(point) for point in findings.convergence],
    }
    _write_json(result_file, result)
    return tuple(paths)


def _origin(solution: Solution) -> dict[str, Any]:
    return {
        "problem": None if solution.path is None else solution.path.name,
        "grid": solution.cell.grid,
        "size": solution.cell.size,
        "settings": asdict(solution.settings),
        "shots": solution.shots,
        "seed": solution.seed,
        "rounds": solution.rounds,
        "versions": versions(solution.backend),
    }


def _write_json(path: Path, result: dict[str, Any]) -> None:
    # Settings may hold NumPy's numbers.
    write_text(path, json.dumps(result, indent=1, allow_nan=False, default=float) + "\n")


def _named_fields(findings: Findings, components: Sequence[str]) -> dict[str, Any]:
    fields = findings.fields
    # VTK takes a tensor's own entries, which are half the engineering shear strains.
    strain = (fields.strain.swapaxes(1, -1) / [len(set(name)) for name in components]).swapaxes(
        1, -1
    )
    groups = {"modulus": findings.moduli, "strain": strain, "stress": fields.stress}
    return {
        f"{name}_{member}" if len(group) > 1 else name: field
        for name, group in groups.items()
        for member, field in enumerate(group)
    }
