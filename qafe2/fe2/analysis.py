"""Loading and solving a two-scale model."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from qafe2.fe2.material import Material, RegionalMaterial
from qafe2.fe2.model import Model
from qafe2.fe2.quantum_material import QuantumMaterial
from qafe2.fe2.solution import ModelSolution
from qafe2_backends import Backend
from qafe2_ir import InputError
from qafe2_ir.checks import whole

if TYPE_CHECKING:
    from qafe2.fe2.loading import Loading
    from qafe2.fe2.space import Space

ModelLike = Model | str | os.PathLike[str]


def load_model(path: str | os.PathLike[str], **solver_overrides: Any) -> Model:
    """Read a model file. Overrides that are not None win over its ``[solver]`` table."""
    from qafe2.fe2.model_file import read_model

    return read_model(path, solver_overrides)


def solve_model(
    model: ModelLike,
    *,
    backend: str | Backend = "builtin",
    shots: int | None = None,
    seed: int | None = None,
    shortcut: bool = False,
    batch_size: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
    **solver_overrides: Any,
) -> ModelSolution:
    """Find the equilibrium of a model, or of a model file, with the circuit as its material.

    The options are those of ``QuantumMaterial``. Each region runs its own ensembles.
    """
    from qafe2.fe2.newton import find_equilibrium

    model, space, loading = discretised(model, solver_overrides)
    seeds = np.random.default_rng(None if seed is None else whole("seed", seed))
    shares, quantum = [], []
    for cell, elements in model.partition():
        if not isinstance(cell, Material):
            cell = QuantumMaterial(
                cell,
                settings=model.settings,
                backend=backend,
                shots=shots,
                seed=int(seeds.integers(2**63)),
                shortcut=shortcut,
                batch_size=batch_size,
                executor=executor,
                progress=progress,
            )
        if isinstance(cell, QuantumMaterial):
            quantum.append(cell)
        shares.append((cell, space.points_of(elements)))
    quantum = list(dict.fromkeys(quantum))
    earlier = sum(material.circuits_run for material in quantum)

    equilibrium = find_equilibrium(space, loading, RegionalMaterial(shares))

    notes = [*model.notes, *loading.notes, *(n for material in quantum for n in material.notes)]
    if equilibrium.noise is not None:
        notes.append(
            f"Newton's method stopped at the noise level of the shots: each stress has a standard "
            f"error of about {100 * equilibrium.noise:.2g}%. Four times the shots halve it."
        )
    return ModelSolution(
        model=model,
        displacement=equilibrium.displacement,
        stress=equilibrium.stress,
        reactions=loading.reactions(equilibrium.stress),
        residuals=equilibrium.residuals,
        noise=equilibrium.noise,
        circuits_run=sum(material.circuits_run for material in quantum) - earlier,
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys([*model.warnings, *(w for m in quantum for w in m.warnings)])),
        _space=space,
    )


def discretised(model: ModelLike, solver_overrides: dict[str, Any]) -> tuple[Model, Space, Loading]:
    """The model under the overrides, with its finite elements and its nodal loads."""
    from qafe2.fe2.loading import Loading
    from qafe2.fe2.space import Space

    if isinstance(model, str | os.PathLike):
        model = load_model(model, **solver_overrides)
    elif isinstance(model, Model):
        model = replace(model, settings=model.settings.updated(**solver_overrides))
    else:
        raise InputError(f"expected a Model or the path of a model file; got {model!r:.80}")
    space = Space(model.mesh, model.element_order)
    return model, space, Loading(space, model.displacements, model.tractions, model.body_load)
