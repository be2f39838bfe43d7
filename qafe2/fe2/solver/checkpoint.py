"""The last converged load step of a run, in a .npz file of plain arrays. Nothing is pickled."""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.fe2.elements.space import Space
from qafe2.fe2.materials.material import RegionalMaterial, Response
from qafe2.fe2.materials.quantum_material import QuantumMaterial
from qafe2.fe2.results.solution import LoadStep
from qafe2.fe2.solver.fingerprint import Fingerprint
from qafe2.fe2.solver.load_path import Reached
from qafe2.fe2.solver.newton import Equilibrium, State
from qafe2.files.atomic import check_folder, replacing
from qafe2.files.npy import parse_npy
from qafe2.files.text import opened
from qafe2_ir import InputError

FORMAT, VERSION = "qafe2.checkpoint", 1

_MOST_BYTES = 2**33
_SAME_LAW = 1e-4  # of the largest stress
_DAMAGE = ValueError, KeyError, TypeError, IndexError, ZeroDivisionError
_REMEDY = "Name another file, or delete this one to start again"

Arrays = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Run:
    """All that an analysis has found so far.

    Attributes:
        last: The last equilibrium, and the next step's size.
        path: The load steps up to it.
        circuits_run: The circuits that they took.
        notes: What the materials last had to say; ``warnings`` are their doubts.
    """

    last: Reached
    path: tuple[LoadStep, ...]
    circuits_run: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


class Checkpoint:
    """The file of the run that has this fingerprint."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        fingerprint: Fingerprint,
        space: Space,
        body: RegionalMaterial,
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"checkpoint must be the name of a file; got {path!r:.80}")
        self._path, self._fingerprint = Path(path), fingerprint
        self._space, self._body = space, body
        self._remembering: dict[str, Any] = {
            f"material{number}/": part.material
            for number, (part, _) in enumerate(body.shares)
            if all(callable(getattr(part.material, name, None)) for name in ("state", "restore"))
        }
        self._saved: Arrays = {}
        check_folder(self._path.parent, [self._path.name])

    def save(self, run: Run) -> None:
        """Replace the file in one step, once its successor is safely on the disk."""
        record = {
            "format": FORMAT,
            "version": VERSION,
            "fingerprint": self._fingerprint.digests,
            "load": run.last.load.as_integer_ratio(),
            "increment": run.last.increment.as_integer_ratio(),
            "noise": run.last.found.noise,
            "path": [vars(step) for step in run.path],
            "circuits_run": run.circuits_run,
            "notes": run.notes,
            "warnings": run.warnings,
        }
        arrays: dict[str, Any] = {"record": np.frombuffer(json.dumps(record).encode(), np.uint8)}
        state = run.last.found.state
        named = vars(state.response) | {"displacement": state.displacement}
        arrays |= {f"last/{name}": x for name, x in named.items() if x is not None}
        for prefix, material in self._remembering.items():
            for name, value in material.state().items():
                arrays[prefix + name] = array = np.asarray(value)
                if array.dtype.kind not in "biuf":
                    raise InputError(
                        f"{type(material).__name__}.state must give arrays of real numbers; "
                        f"{name!r} holds {array.dtype}"
                    )
        with replacing(self._path) as temporary, temporary.open("wb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())

    def read(self) -> Run | None:
        """The saved run, if there is one."""
        if not os.path.lexists(self._path):
            return None
        try:
            arrays = self._arrays()
            record = json.loads(arrays["record"].tobytes())
            stamp, theirs = (record["format"], record["version"]), dict(record["fingerprint"])
        except (*_DAMAGE, EOFError, zipfile.BadZipFile, zlib.error):
            raise self._refusal("is damaged, or is no checkpoint") from None
        if stamp != (FORMAT, VERSION):
            raise self._refusal(f"has the format {stamp!r:.60}, and not {(FORMAT, VERSION)}")
        if differing := self._fingerprint.differences(theirs):
            raise self._refusal(f"is of another run, which differs in: {', '.join(differing)}")
        self._saved = arrays
        try:
            return self._run(record, arrays)
        except _DAMAGE:
            raise self._refusal("is damaged") from None

    def restore(self, run: Run) -> None:
        """Put the materials back as they were at the end of the run that was read."""
        self._remind()
        self._check_laws(run.last.found.state)
        self._remind()  # the check has called them

    def _arrays(self) -> Arrays:
        with opened(self._path) as file, zipfile.ZipFile(file) as archive:
            entries = archive.infolist()
            if sum(entry.file_size for entry in entries) > _MOST_BYTES:
                raise ValueError
            return {
                entry.filename.removesuffix(".npy"): parse_npy(archive.read(entry), _MOST_BYTES)
                for entry in entries
            }

    def _run(self, record: dict[str, Any], arrays: Arrays) -> Run:
        points, count = len(self._space.weights), self._space.physics.count
        named = _under("last/", arrays)
        displacement = named.pop("displacement").reshape(self._space.gradient.shape[1])
        named["stress"] = named["stress"].reshape(points, count)
        named["tangent"] = named["tangent"].reshape(points, count, count)
        state = State(displacement, Response(**named))
        path = tuple(
            LoadStep(step["load"], step["reactions"], tuple(step["residuals"]))
            for step in record["path"]
        )
        load, increment = Fraction(*record["load"]), Fraction(*record["increment"])
        if not (0 < load <= 1 and increment > 0):
            raise ValueError
        found = Equilibrium(path[-1].load, state, path[-1].residuals, record["noise"])
        remarks = tuple(record["notes"]), tuple(record["warnings"])
        last = Reached(found, load, increment)
        return Run(last, path, int(record["circuits_run"]), *remarks)

    def _remind(self) -> None:
        try:
            for prefix, material in self._remembering.items():
                material.restore(_under(prefix, self._saved))
        except _DAMAGE:
            raise self._refusal("is damaged, or lacks what a material remembers") from None

    def _check_laws(self, state: State) -> None:
        """A user's material has no fingerprint, so it must give the saved stresses again."""
        strain, saved = self._space.strain(state.displacement), state.response.stress
        for part, points in self._body.shares:
            if type(part.material) is not QuantumMaterial:
                now = part.respond(strain[points], self._space.positions[points])
                noise = 0.0 if now.stress_error is None else 10 * np.max(now.stress_error)
                gap = np.abs(now.stress - saved[points]).max()
                if not gap <= _SAME_LAW * np.abs(saved).max() + noise:
                    raise self._refusal(f"is of another run: {part.name} now gives other stresses")

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"checkpoint {self._path} {reason}. {_REMEDY}")


def _under(prefix: str, arrays: Arrays) -> Arrays:
    return {name.removeprefix(prefix): x for name, x in arrays.items() if name.startswith(prefix)}
