"""The steps of an analysis: discretise, follow the load, check the result, and gather it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from qafe2.circuits.readout.reading import AccuracyWarning
from qafe2.fe2.elements.memory import check_fits
from qafe2.fe2.elements.space import Space
from qafe2.fe2.materials.body import BodyMaterial
from qafe2.fe2.model.discretisation import body_material, discretised
from qafe2.fe2.model.loading import Loading
from qafe2.fe2.model.model import Model
from qafe2.fe2.results.energy import stored_energy
from qafe2.fe2.results.locking import warn_of_locking
from qafe2.fe2.results.solution import LoadStep, ModelSolution
from qafe2.fe2.solver.advice import newton_remedies, note_convergence, note_unused_options
from qafe2.fe2.solver.checkpoint import Checkpoint, Run
from qafe2.fe2.solver.fingerprint import fingerprint
from qafe2.fe2.solver.load_path import follow_load
from qafe2.fe2.solver.newton import Newton, State
from qafe2.physics import PHYSICS
from qafe2_ir.messages import collect, note, relay


def analyse(
    model: Model,
    options: dict[str, Any],
    checkpoint: str | os.PathLike[str] | None,
    on_step: Callable[[LoadStep], None] | None,
    check: bool,
) -> ModelSolution:
    """Solve the model. ``options`` are the arguments of each cell's ``QuantumMaterial``."""
    with collect() as said:
        relay(model)
        _check_memory(model)
        space, loading = discretised(model)
        body = body_material(model, space, options)
        note_unused_options(model, options, body)
        rest, run = _follow(model, space, loading, body, checkpoint, on_step)
        circuits_before_checks = body.circuits_run

        final, at_rest = run.last.equilibrium, rest.response
        displacement, response = final.state.displacement, final.state.response
        strain, stress = space.strain(displacement), response.stress
        with collect() as checks:
            energy = stored_energy(space, body, at_rest, response, strain)
            for region in body.regions:
                region.warn_of_mechanisms(at_rest.tangent[region.points])
            warn_of_locking(space, at_rest.tangent, strain, stress)
            patch_error = body.patch_error(strain) if check else None
        relay(checks, run.messages)
        normal = body.out_of_plane(space.physics, strain, stress) if space.unknowns == 2 else 0.0
        note_convergence(model, len(run.path), final.noise)
    # The materials have already issued their own warnings as Python warnings.
    for warning in checks.warnings:
        warnings.warn(warning, AccuracyWarning, stacklevel=3)
    if space.unknowns > 1:
        displacement = displacement.reshape(len(space.nodes), -1)
    return ModelSolution(
        model=_with_scheme_named(model, body),
        displacement=displacement,
        stress=stress,
        reactions=run.path[-1].reactions,
        energy=energy,
        residuals=(1.0, *(residual for step in run.path for residual in step.residuals)),
        load_steps=run.path,
        noise=final.noise,
        patch_error=patch_error,
        circuits_run=run.circuits_run + body.circuits_run - circuits_before_checks,
        notes=said.notes,
        warnings=said.warnings,
        _space=space,
        _out_of_plane=normal,
    )


def _with_scheme_named(model: Model, body: BodyMaterial) -> Model:
    """The model with the scheme that its cells took, if it stated none and they all took one."""
    own = (x for x in body.quantum_materials if x.arguments["settings"] == model.settings)
    if model.settings.scheme is not None or len(used := {x.scheme for x in own}) != 1:
        return model
    return replace(model, settings=replace(model.settings, scheme=used.pop()))


def _check_memory(model: Model) -> None:
    """Refuse a model that is too large before its elements are made, if a part states its physics.

    ``Space`` checks too, but learns the physics only after it has made the elements.
    """
    mesh = model.mesh
    for part, _ in model.partition():
        kind = PHYSICS.get(str(getattr(part, "physics", None)))
        if kind is not None and mesh.dimension in kind.dimensions:
            check_fits(mesh, model.element_order, kind(mesh.dimension))


def _follow(
    model: Model,
    space: Space,
    loading: Loading,
    body: BodyMaterial,
    checkpoint: str | os.PathLike[str] | None,
    on_step: Callable[[LoadStep], None] | None,
) -> tuple[State, Run]:
    """The state at rest, and the run up to the full load, resumed from the checkpoint if any."""
    file, run = None, None
    if checkpoint is not None:
        file = Checkpoint(checkpoint, fingerprint(model, space, loading, body), space, body)
        run = file.read()
    uncounted = body.circuits_run  # a ready-made material may have served earlier analyses
    # A resumed run evaluates the state at rest too: a linear material finds its stiffness there.
    newton = Newton(space, loading, body, model.line_search and not body.linear)
    start, path = None, tuple[LoadStep, ...]()
    if file is not None and run is not None:
        file.restore(run)
        start, path, uncounted = run.last, run.path, body.circuits_run - run.circuits_run
        note(f"resumed from {checkpoint} at {100 * path[-1].load:.4g}% of the load")

    remedies = list(newton_remedies(model, body))
    for step in follow_load(newton, model.load_steps, not body.linear, start, remedies):
        found, load = step.equilibrium, float(step.load)
        forces = loading.reactions(found.state.response.stress, load)
        reactions = {name: (force + 0.0).squeeze().tolist() for name, force in forces.items()}
        path = (*path, LoadStep(load, reactions, found.residuals))
        with collect() as said:  # only the last step's messages reach the result
            relay(*body.quantum_materials)
        run = Run(step, path, body.circuits_run - uncounted, said)
        if file is not None:
            file.save(run)
        if on_step is not None:
            on_step(path[-1])
    assert run is not None
    return newton.rest, run
