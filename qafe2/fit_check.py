"""Measuring what the paper's least-squares fits do to its answer."""

from __future__ import annotations

from itertools import islice

import numpy as np

from qafe2 import classical
from qafe2.plan import Plan
from qafe2.schemes.paper import PaperScheme
from qafe2_ir.gate_table import FloatArray


def fit_warnings(plan: Plan) -> tuple[str, ...]:
    """A warning if the fits move the strain field or the mean stress by more than the tolerance.

    The same steps are taken classically, with the fitted functions and with the true ones.
    """
    scheme, material = plan.scheme, plan.material
    if not isinstance(scheme, PaperScheme) or not scheme.misfits():
        return ()
    moduli = material.fields()
    reference = scheme.reference.reshape(-1, *[1] * scheme.dimension)
    exact = classical.gradient_projector(material.grid, material.size, paper_nyquist=True)
    polarisation, fitted_moduli, fitted = scheme.encoded_functions()

    def iterate(polarisation: FloatArray, projector: FloatArray) -> classical.Field:
        fields = classical.moulinec_suquet(polarisation, projector, plan.strains)
        return next(islice(fields, plan.budget.steps, None))

    true = iterate(1 - moduli / reference, exact)
    found = iterate(polarisation, exact if fitted is None else fitted)
    strain = _relative(found, true)
    stress = _relative(
        classical.mean_over_grid(fitted_moduli[:, None] * found),
        classical.mean_over_grid(moduli[:, None] * true),
    )
    if max(strain, stress) <= plan.settings.tolerance:
        return ()
    return (
        f"The {plan.settings.chosen_encoding} fit spoils the answer: it moves the strain field by "
        f"{strain:.2%} and the mean stress by {stress:.2%}, against a tolerance of "
        f'{plan.settings.tolerance:g}. Use encoding "table", or the walk scheme.',
    )


def _relative(found: classical.Field, true: classical.Field) -> float:
    size, difference = (np.linalg.norm(f.reshape(len(f), -1), axis=1) for f in (true, found - true))
    return float((difference / np.where(size == 0, 1, size)).max())
