"""The steps of the paper and fixed-point schemes, taken classically with FFTs for comparison."""

from __future__ import annotations

from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qafe2.classical import basic_scheme as classical
from qafe2.homogenisation.plan import Plan
from qafe2_ir.messages import warn
from qafe2_ir.typing import FloatArray


def iterate_stress(plan: Plan) -> FloatArray | None:
    """The mean stresses after the same Moulinec–Suquet steps; None if the scheme takes none."""
    if plan.scheme.reference is None:
        return None
    return np.asarray(_iterate(plan, *_true_functions(plan))[1].real + 0.0)


def warn_of_fits(plan: Plan) -> None:
    """Warn if the paper's fits move the strain or the stress by more than the tolerance."""
    if (functions := plan.scheme.fitted_functions()) is None:
        return
    true = _true_functions(plan)
    fitted = *functions[:2], true[2] if functions[2] is None else functions[2]
    strain, stress = map(_relative, _iterate(plan, *fitted), _iterate(plan, *true))
    if max(strain, stress) <= plan.settings.tolerance:
        return
    warn(
        f"The {plan.settings.chosen_encoding} fit spoils the answer: it moves the strain field by "
        f"{strain:.2%} and the mean stress by {stress:.2%}, against a tolerance of "
        f'{plan.settings.tolerance:g}. Use encoding "table", or the walk scheme.'
    )


def _true_functions(plan: Plan) -> tuple[FloatArray, FloatArray, FloatArray]:
    scheme, moduli = plan.scheme, plan.medium.source.labelled().modulus_fields()
    assert scheme.reference is not None
    reference = scheme.reference.reshape(-1, *[1] * scheme.dimension)
    projector = classical.gradient_projector(plan.cells, scheme.discretisation)
    return 1 - moduli / reference, moduli, projector


def _iterate(
    plan: Plan, polarisation: FloatArray, moduli: FloatArray, projector: FloatArray
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The strain fields, and the mean stresses."""
    fields = classical.moulinec_suquet(polarisation, projector, plan.loads.strains)
    strain = next(islice(fields, plan.scheme.budget.steps, None))
    return strain, (moduli[:, None] * strain).reshape(*strain.shape[:2], -1).mean(axis=2)


def _relative(found: NDArray[Any], true: NDArray[Any]) -> float:
    size, difference = (np.linalg.norm(f.reshape(len(f), -1), axis=1) for f in (true, found - true))
    return float((difference / np.where(size == 0, 1, size)).max())
