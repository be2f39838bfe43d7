"""Loading and solving a two-scale model."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np

from qafe2.circuits.readout.reading import AccuracyWarning
from qafe2.fe2.errors import macroscale_memory
from qafe2.fe2.materials.material import CheckedMaterial, Material, RegionalMaterial
from qafe2.fe2.materials.quantum_material import QuantumMaterial
from qafe2.fe2.model.model import Model
from qafe2.fe2.results.solution import LoadStep, ModelSolution
from qafe2.fe2.solver.advice import idle_options, newton_remedies
from qafe2_backends import Backend
from qafe2_ir import InputError
from qafe2_ir.checks import whole

if TYPE_CHECKING:
    from qafe2.fe2.elements.space import Space
    from qafe2.fe2.model.loading import Loading
    from qafe2.fe2.solver.checkpoint import Run
    from qafe2.fe2.solver.newton import State

ModelLike = Model | str | os.PathLike[str]


def load_model(path: str | os.PathLike[str], **solver_overrides: Any) -> Model:
    """Read a model file.

    Args:
        path: A TOML file with a ``[mesh]`` table. The files that it names are found beside it.
        **solver_overrides: Settings that win over its ``[solver]`` table, unless they are None.

    Examples:
        >>> from qafe2.fe2 import load_model
        >>> from pathlib import Path
        >>> _ = Path("plate.toml").write_text('''
        ... mesh = { rectangle = [2.0, 1.0], divisions = [4, 2] }
        ... cell = { shape = "square", grid = [8, 8] }
        ... boundary.left.displacement = 0.0
        ... ''')
        >>> load_model("plate.toml").mesh.element_count
        8
    """
    from qafe2.fe2.model.model_file import read_model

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
    load_steps: int | None = None,
    line_search: bool | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    on_step: Callable[[LoadStep], None] | None = None,
    **solver_overrides: Any,
) -> ModelSolution:
    """Find the equilibrium of a model by Newton's method, with the circuit as its material.

    Each region runs its own ensembles. An option that has no effect on this model is named in the
    result's notes.

    Args:
        model: A ``Model``, or the path of its file.
        backend: A backend's name, or a ``Backend``.
        shots: Measurements of each ensemble. None reads the state.
        seed: Makes sampled results repeatable.
        shortcut: As for ``QuantumMaterial``.
        batch_size: The most members in one circuit; by default what simulates fastest.
        executor: Runs the batches; by default this process does.
        progress: Receives the share of each ensemble that is done.
        load_steps: In place of the model's own.
        line_search: In place of the model's own.
        checkpoint: A file in which each converged load step is saved. If it exists, the run goes on
            from it; one of another model or settings is refused.
        on_step: Receives each converged ``LoadStep``, after it is saved.
        **solver_overrides: Settings that replace the model's own.

    Raises:
        ComputationError: If Newton's method fails, even on cut load steps.

    Examples:
        >>> import qafe2
        >>> from qafe2.fe2 import Model, line_mesh, solve_model
        >>> cell = qafe2.laminate(4, moduli=(1, 3))  # its effective modulus is 1.5
        >>> bar = Model(line_mesh(1.0, 2), cell, displacements={"left": 0, "right": 0.02})
        >>> round(solve_model(bar).reactions["right"], 3)
        0.03
    """
    stepping = {"load_steps": load_steps, "line_search": line_search}
    model = overridden(model, solver_overrides | stepping)
    options: dict[str, Any] = {
        "backend": backend,
        "shots": shots,
        "seed": None if seed is None else whole("seed", seed),
        "shortcut": shortcut,
        "batch_size": batch_size,
        "executor": executor,
        "progress": progress,
    }
    with macroscale_memory(model.mesh.element_count, model.element_order):
        return _solved(model, options, checkpoint, on_step)


def _solved(
    model: Model,
    options: dict[str, Any],
    checkpoint: str | os.PathLike[str] | None,
    on_step: Callable[[LoadStep], None] | None,
) -> ModelSolution:
    from qafe2.fe2.model.parts import mechanisms, normal_component, patch_error
    from qafe2.fe2.results.energy import stored_energy
    from qafe2.fe2.results.locking import locking

    space, loading = discretised(model)
    body = _materials(model, space, options)
    rest, run, resumed = _follow(model, space, loading, body, checkpoint, on_step)
    found, path = run.last.found, run.path
    quantum = _quantum(body)
    earlier = sum(material.circuits_run for material in quantum)
    energy, doubts = stored_energy(space, body, rest, found.state)
    doubts += mechanisms(space, body, rest.response.tangent)
    displacement, stress = found.state.displacement, found.state.response.stress
    strain = space.strain(displacement)
    doubts += locking(space, rest.response.tangent, strain, stress)
    left_by_patches, coarse = patch_error(space, body, strain)
    doubts += coarse
    normal, remarks = normal_component(space, body, strain, stress)
    for doubt in doubts:
        warnings.warn(doubt, AccuracyWarning, stacklevel=3)

    doubts = [*model.warnings, *doubts]
    notes = [*model.notes, *loading.notes, *idle_options(model, options, body.linear)]
    notes += [*resumed, *run.notes, *remarks]
    if len(path) > model.load_steps:
        notes.append(
            f"Newton's method needed smaller load steps, and took {len(path)} in place of "
            f"{model.load_steps}"
        )
    if found.noise is not None:
        notes.append(
            f"Newton's method stopped at the noise level of the shots: each stress has a standard "
            f"error of about {100 * found.noise:.2g}%. Four times the shots halve it."
        )
    return ModelSolution(
        model=model,
        displacement=displacement.reshape(len(space.nodes), -1)
        if space.unknowns > 1
        else displacement,
        stress=stress,
        reactions=path[-1].reactions,
        energy=energy,
        residuals=(1.0, *(residual for step in path for residual in step.residuals)),
        load_steps=path,
        noise=found.noise,
        patch_error=left_by_patches,
        circuits_run=run.circuits_run
        + sum(material.circuits_run for material in quantum)
        - earlier,
        notes=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys([*doubts, *run.warnings])),
        _space=space,
        _out_of_plane=normal,
    )


def _follow(
    model: Model,
    space: Space,
    loading: Loading,
    body: RegionalMaterial,
    checkpoint: str | os.PathLike[str] | None,
    on_step: Callable[[LoadStep], None] | None,
) -> tuple[State, Run, list[str]]:
    """The state at rest, the run up to the full load, and a note if it was resumed."""
    from qafe2.fe2.solver.checkpoint import Checkpoint, Run
    from qafe2.fe2.solver.fingerprint import Fingerprint
    from qafe2.fe2.solver.load_path import MOST_CUTS, follow_load
    from qafe2.fe2.solver.newton import Newton

    file, run = None, None
    if checkpoint is not None:
        file = Checkpoint(checkpoint, Fingerprint.of(model, space, loading, body), space, body)
        run = file.read()
    quantum = _quantum(body)
    earlier = sum(material.circuits_run for material in quantum)
    # A resumed run starts at rest too, where a material finds again what it finds only once.
    newton = Newton(space, loading, body, model.line_search and not body.linear)
    start, path, resumed = None, tuple[LoadStep, ...](), []
    if file is not None and run is not None:
        file.restore(run)
        start, path = run.last, run.path
        earlier = sum(material.circuits_run for material in quantum) - run.circuits_run
        resumed.append(f"resumed from {checkpoint} at {100 * path[-1].load:.4g}% of the load")
    cuts, remedies = 0 if body.linear else MOST_CUTS, list(newton_remedies(model, body))
    for last in follow_load(newton, model.load_steps, cuts, start, remedies):
        forces = loading.reactions(last.found.state.response.stress, last.found.load)
        reactions = {name: (force + 0.0).squeeze().tolist() for name, force in forces.items()}
        path = (*path, LoadStep(last.found.load, reactions, last.found.residuals))
        run = Run(
            last,
            path,
            sum(material.circuits_run for material in quantum) - earlier,
            tuple(note for material in quantum for note in material.notes),
            tuple(doubt for material in quantum for doubt in material.warnings),
        )
        if file is not None:
            file.save(run)
        if on_step is not None:
            on_step(path[-1])
    assert run is not None
    return newton.rest, run, resumed


def _quantum(body: RegionalMaterial) -> list[QuantumMaterial]:
    parts = (part.material for part, _ in body.shares)
    return list(dict.fromkeys(part for part in parts if isinstance(part, QuantumMaterial)))


def _materials(model: Model, space: Space, options: dict[str, Any]) -> RegionalMaterial:
    """Each region's material: its own, or the circuit of its cell."""
    seeds = np.random.default_rng(options["seed"])
    shares = []
    for cell, elements in model.partition():
        if not isinstance(cell, Material):
            seed = None if options["seed"] is None else int(seeds.integers(2**63))
            own: dict[str, Any] = options | {"seed": seed}
            cell = QuantumMaterial(cell, settings=model.settings, **own)
        if isinstance(cell, QuantumMaterial):
            cell.prepare(space.positions[space.points_of(elements)])
        linear = isinstance(cell, QuantumMaterial) and cell.linear
        shares.append((CheckedMaterial(cell, linear), space.points_of(elements)))
    return RegionalMaterial(shares)


def discretised(model: Model) -> tuple[Space, Loading]:
    """The model's finite elements and its nodal loads."""
    from qafe2.fe2.elements.space import Space
    from qafe2.fe2.model.loading import Loading
    from qafe2.fe2.model.parts import model_physics

    space = Space(model.mesh, model.element_order)
    space = space.with_physics(model_physics(model, space))
    return space, Loading(space, model)


def overridden(model: ModelLike, solver_overrides: dict[str, Any]) -> Model:
    """The model, or that of a file, under the overrides."""
    if isinstance(model, str | os.PathLike):
        return load_model(model, **solver_overrides)
    if isinstance(model, Model):
        return model.updated(**solver_overrides)
    raise InputError(f"expected a Model or the path of a model file; got {model!r:.80}")
