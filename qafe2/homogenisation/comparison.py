"""The classical twin of an iteration's circuit: the same steps, taken with FFTs."""

from __future__ import annotations

from itertools import islice

import numpy as np

from qafe2.cells.family import modulus_fields
from qafe2.circuits.schemes.iteration import IterationScheme
from qafe2.classical import fft as classical
from qafe2.homogenisation.plan import Plan
from qafe2_ir.gate_table import FloatArray


def iterate_stress(plan: Plan) -> FloatArray | None:
    """The mean stresses after the same Moulinec–Suquet steps; None if the scheme takes none."""
    if not isinstance(plan.scheme, IterationScheme):
        return None
    return np.asarray(_iterate(plan, *_true_functions(plan, plan.scheme))[1].real + 0.0)


def fit_warnings(plan: Plan) -> tuple[str, ...]:
    """A warning if the paper's fits move the strain or the stress by more than the tolerance."""
    scheme = plan.scheme
    if not isinstance(scheme, IterationScheme) or not scheme.misfits():
        return ()
    true = _true_functions(plan, scheme)
    polarisation, moduli, projector = scheme.encoded_functions()
    fitted = polarisation, moduli, true[2] if projector is None else projector
    strain, stress = map(_relative, _iterate(plan, *fitted), _iterate(plan, *true))
    if max(strain, stress) <= plan.settings.tolerance:
        return ()
    return (
        f"The {plan.settings.chosen_encoding} fit spoils the answer: it moves the strain field by "
        f"{strain:.2%} and the mean stress by {stress:.2%}, against a tolerance of "
        f'{plan.settings.tolerance:g}. Use encoding "table", or the walk scheme.',
    )


def _true_functions(
    plan: Plan, scheme: IterationScheme
) -> tuple[FloatArray, FloatArray, FloatArray]:
    moduli = modulus_fields(plan.cell)
    reference = scheme.reference.reshape(-1, *[1] * scheme.dimension)
    projector = classical.gradient_projector(plan.cell, scheme.discretisation)
    return 1 - moduli / reference, moduli, projector


def _iterate(
    plan: Plan, polarisation: FloatArray, moduli: FloatArray, projector: FloatArray
) -> tuple[classical.Field, classical.Field]:
    """The strain fields, and the mean stresses."""
    fields = classical.moulinec_suquet(polarisation, projector, plan.strains)
    strain = next(islice(fields, plan.budget.steps, None))
    return strain, classical.mean_over_grid(moduli[:, None] * strain)


def _relative(found: classical.Field, true: classical.Field) -> float:
    size, difference = (np.linalg.norm(f.reshape(len(f), -1), axis=1) for f in (true, found - true))
    return float((difference / np.where(size == 0, 1, size)).max())
