"""What the classical solvers say of a plan: the same steps taken with FFTs, and resampling."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from qafe2.cells import Cell, CellFamily
from qafe2.cells.family import modulus_fields
from qafe2.cells.medium.medium import Medium
from qafe2.classical import basic_scheme as classical
from qafe2.classical import effective_stiffness
from qafe2.homogenisation.check import FAILURES
from qafe2_ir.typing import FloatArray

if TYPE_CHECKING:
    from qafe2.homogenisation.plan import Plan


def iterate_stress(plan: Plan) -> FloatArray | None:
    """The mean stresses after the same Moulinec–Suquet steps; None if the scheme takes none."""
    if plan.scheme.reference is None:
        return None
    return np.asarray(_iterate(plan, *_true_functions(plan))[1].real + 0.0)


def fit_warnings(plan: Plan) -> tuple[str, ...]:
    """A warning if the paper's fits move the strain or the stress by more than the tolerance."""
    if (functions := plan.scheme.fitted_functions()) is None:
        return ()
    true = _true_functions(plan)
    fitted = *functions[:2], true[2] if functions[2] is None else functions[2]
    strain, stress = map(_relative, _iterate(plan, *fitted), _iterate(plan, *true))
    if max(strain, stress) <= plan.settings.tolerance:
        return ()
    return (
        f"The {plan.settings.chosen_encoding} fit spoils the answer: it moves the strain field by "
        f"{strain:.2%} and the mean stress by {stress:.2%}, against a tolerance of "
        f'{plan.settings.tolerance:g}. Use encoding "table", or the walk scheme.',
    )


def resampling_effect(before: Cell | CellFamily, after: Cell | CellFamily, judged: bool) -> str:
    """The largest change on the diagonal of the stiffness.

    If not ``judged``, or if the classical solver fails, the change of the bounds stands in for it.
    """
    if judged:
        with suppress(*FAILURES):
            return _largest_change(before, after, _stiffness)
    return _largest_change(before, after, _bounds)


def _stiffness(cell: Cell | CellFamily) -> dict[str, FloatArray]:
    return {"the stiffness": effective_stiffness(cell)}


def _bounds(cell: Cell | CellFamily) -> dict[str, FloatArray]:
    moduli, shares = (medium := Medium(cell)).moduli, medium.shares
    bounds = {"Reuss": moduli.reuss_bound(shares), "Voigt": moduli.voigt_bound(shares)}
    return {f"the {name} bound on the stiffness": bound for name, bound in bounds.items()}


def _largest_change(
    before: Cell | CellFamily,
    after: Cell | CellFamily,
    measures: Callable[[Cell | CellFamily], dict[str, FloatArray]],
) -> str:
    changes, moved = {}, measures(after)
    for name, matrices in measures(before).items():
        old, new = (np.diagonal(x, axis1=-2, axis2=-1).ravel() for x in (matrices, moved[name]))
        changes[name] = max((new - old) / np.maximum(old, 1e-9 * old.max() + 1e-300), key=abs)
    name = max(changes, key=lambda name: abs(changes[name]))
    return f"{name} by up to {100 * changes[name]:+.2g}%"


def _true_functions(plan: Plan) -> tuple[FloatArray, FloatArray, FloatArray]:
    scheme, moduli = plan.scheme, modulus_fields(plan.cell)
    assert scheme.reference is not None
    reference = scheme.reference.reshape(-1, *[1] * scheme.dimension)
    projector = classical.gradient_projector(plan.cell, scheme.discretisation)
    return 1 - moduli / reference, moduli, projector


def _iterate(
    plan: Plan, polarisation: FloatArray, moduli: FloatArray, projector: FloatArray
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The strain fields, and the mean stresses."""
    fields = classical.moulinec_suquet(polarisation, projector, plan.loads.strains)
    strain = next(islice(fields, plan.budget.steps, None))
    return strain, (moduli[:, None] * strain).reshape(*strain.shape[:2], -1).mean(axis=2)


def _relative(found: NDArray[Any], true: NDArray[Any]) -> float:
    size, difference = (np.linalg.norm(f.reshape(len(f), -1), axis=1) for f in (true, found - true))
    return float((difference / np.where(size == 0, 1, size)).max())
