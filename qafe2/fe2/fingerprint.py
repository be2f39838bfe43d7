"""Digests of all that decides a run's result, so that a checkpoint serves that run alone."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from qafe2.cells import Cell
from qafe2.cells.formula import Formula
from qafe2.cells.secants import Secants
from qafe2.fe2.ensemble import Ensemble
from qafe2.fe2.loading import Loading
from qafe2.fe2.material import RegionalMaterial
from qafe2.fe2.model import Model
from qafe2.fe2.positions import Floats
from qafe2.fe2.quantum_material import QuantumMaterial
from qafe2.fe2.space import Space

_REMARKS = ("notes", "warnings", "original")
_STRAINS = np.geomspace(1e-6, 1e3, 28)
_DIGITS = 9  # of computed values, whose last digits differ from machine to machine


def fingerprint(
    model: Model, space: Space, loading: Loading, body: RegionalMaterial
) -> dict[str, str]:
    """A digest of each aspect of the run, under the name by which a user knows it."""
    aspects: dict[str, list[Any]] = {
        "mesh": [_rounded(space.nodes), space.elements],
        "physics": [space.physics.name],
        "boundaries and loads": [
            {name: space.boundary_nodes(name) for name in (*model.displacements, *model.loaded)},
            loading.fixed,
            _rounded(loading.displacement),
            _rounded(loading.force),
        ],
        "regions": [points for _, points in body.shares],
        "materials": [part.name for part, _ in body.shares],
        "load_steps": [model.load_steps],
        "line_search": [model.line_search],
    }
    for part, points in body.shares:
        if isinstance(part.material, QuantumMaterial):
            given, positions = dict(part.material.arguments), space.positions[points]
            if not is_dataclass(given["cell"]):  # a function is known by the cells that it gives
                found = Ensemble.at(given["cell"], positions, positions)
                given["cell"] = found.cells, found.which
            settings = given.pop("settings")
            given |= {f.name: getattr(settings, f.name) for f in fields(settings) if f.compare}
            for name, value in given.items():
                aspects.setdefault(name, []).append(value)
    return {name: _digest(values) for name, values in aspects.items()}


def _rounded(values: Floats) -> tuple[str, Floats]:
    scale = float(np.abs(values).max(initial=0)) or 1.0
    return f"{scale:.{_DIGITS}e}", (values / scale).round(_DIGITS) + 0.0


def _digest(value: Any) -> str:
    digest = hashlib.sha256()
    for piece in _pieces(value):
        digest.update(piece + b"\0")
    return digest.hexdigest()


def _pieces(value: Any) -> Iterator[bytes]:
    """The contents of a value, free of addresses and of anything cached."""
    if isinstance(value, np.ndarray):
        yield repr(value.shape).encode()
        if value.dtype.kind == "f":  # each by its own size, since moduli may span many powers
            mantissas, powers = np.frexp(value)
            value = np.ldexp((mantissas * 2.0**30).round(), powers)
        yield np.ascontiguousarray(value, dtype="<f8").tobytes()
    elif isinstance(value, Formula):
        yield value.text.encode()
    elif isinstance(value, Secants) and not all(isinstance(x, Formula) for x in value.laws):
        # A function is known by its values.
        strains = np.broadcast_to(_STRAINS, (*value.which.shape, len(_STRAINS)))
        yield from _pieces(value.factor(strains))
    elif isinstance(value, Mapping):
        yield from _pieces(sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, list | tuple):
        yield b"%d" % len(value)
        for item in value:
            yield from _pieces(item)
    elif is_dataclass(value):
        names = [f.name for f in fields(value) if f.name not in _REMARKS and f.name[0] != "_"]
        names += ["values"] * isinstance(value, Cell)
        yield from _pieces([type(value).__name__, *(getattr(value, name) for name in names)])
    elif value is None or isinstance(value, str | int | float | np.generic):
        yield str(value).encode()
    else:  # a backend
        yield str(getattr(value, "name", type(value))).encode()
