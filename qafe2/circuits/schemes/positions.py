"""Mean square strains from the position distribution of the field state. No field is read out."""

from __future__ import annotations

import numpy as np

from qafe2.cells.patches import PatchResponse, patch_sums
from qafe2.circuits.readout.circuits import as_fields, field_circuit, field_of, strain_norms
from qafe2.circuits.readout.reading import Loads
from qafe2.circuits.readout.runner import Runner
from qafe2.circuits.schemes.patched import PatchedScheme
from qafe2_backends import Backend
from qafe2_ir import Circuit, Measure
from qafe2_ir.typing import FloatArray

_UNSEEN = 0.5  # the count given to an outcome that never came, whose strain need not be zero


def position_circuit(scheme: PatchedScheme, strains: FloatArray) -> Circuit:
    """The circuit whose accepted shots fall on each point in proportion to its squared stress."""
    field = field_circuit(scheme.solution_field, strains)
    measure = Measure(range(scheme.system.width))
    return Circuit("positions", field.registers, [field.operations, measure])


def exact_response(scheme: PatchedScheme, strains: FloatArray, backend: Backend) -> PatchResponse:
    """From one state: its probabilities give the mean squares, and its zero mode the stress."""
    scheme.check_simulable(extra_qubits=1)
    field = field_of(scheme.solution_field, strains, backend).real
    mean = field.reshape(*field.shape[:2], -1).mean(axis=2)
    squares = patch_sums(field**2, scheme.medium.labels) * _shear_weights(scheme)
    return PatchResponse(mean @ scheme.medium.moduli.loading + 0.0, squares.sum(axis=1))


def sampled_response(
    scheme: PatchedScheme, strains: FloatArray, backend: Backend, shots: int, seed: int | None
) -> PatchResponse:
    """Half the shots measure the position, and half the signed mean stress."""
    scheme.check_simulable(extra_qubits=1)
    medium, field = scheme.medium, scheme.solution_field
    seeds, half = np.random.default_rng(seed).integers(2**31, size=2).tolist(), -(-shots // 2)
    drawn = backend.sample(position_circuit(scheme, strains), half, seeds[0])
    counts = np.zeros(2**scheme.system.width)
    counts[list(drawn.counts)] = list(drawn.counts.values())
    counts = patch_sums(as_fields(counts, medium, len(strains)), medium.labels)
    weights = _shear_weights(scheme)
    counts += _UNSEEN * ~(counts * weights).any(axis=1, keepdims=True)
    squares, variances = ((counts * weights**power).sum(axis=1) for power in (1, 2))
    scale = field.scale * strain_norms(field.loads(strains))
    one_shot = len(strains) * medium.points * scale**2
    experiment = scheme.experiment(Loads(strains, medium.physics))
    reading = experiment.sample(Runner(backend), half, seeds[1])
    means, errors = squares * one_shot[:, None] / half, np.sqrt(variances) / squares
    return PatchResponse(reading.stress, means, reading.error, errors)


def _shear_weights(scheme: PatchedScheme) -> FloatArray:
    """By member, state and patch: what a squared stress at one point adds to the patch's mean g².

    An isotropic phase is diagonal on the register, and in 3D the volumetric state has weight 0.
    """
    medium = scheme.medium
    back = np.linalg.pinv(medium.moduli.loading)
    by_state = np.diag(back.T @ medium.physics.shearing @ back).clip(0)[:, None]
    return np.asarray(by_state / medium.moduli.principal.mT**2 / (medium.shares * medium.points))
