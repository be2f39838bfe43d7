"""Applying the load in steps, which are cut where Newton's method fails."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from qafe2.fe2.errors import DivergenceError
from qafe2.fe2.solver.newton import Equilibrium, Newton
from qafe2_ir import ComputationError

MOST_CUTS = 10


@dataclass(frozen=True)
class ConvergedStep:
    """An equilibrium, its exact share of the load, and the load increment to try next."""

    equilibrium: Equilibrium
    load: Fraction
    increment: Fraction


def follow_load(
    newton: Newton, steps: int, may_cut: bool, start: ConvergedStep | None, remedies: Sequence[str]
) -> Iterator[ConvergedStep]:
    """Raise all loads together from rest, and yield each equilibrium once it is committed.

    Args:
        newton: The solver of the body.
        steps: The number of equal load steps. The end of each step is among the equilibria.
        may_cut: Whether a step that fails is halved, up to ``MOST_CUTS`` times. The step doubles
            again after each success.
        start: The last converged step of an earlier run, to start from in place of rest.
        remedies: What to advise, should Newton's method fail on this model.
    """
    state, reached = newton.rest, Fraction(0)
    whole = increment = Fraction(1, steps)
    if start is not None:
        state, reached, increment = start.equilibrium.state, start.load, start.increment
    while reached < 1:
        increment = min(increment, whole - reached % whole)
        try:
            # A trial may leave the material's range. Newton's method detects that by itself.
            with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
                equilibrium = newton.solve(state, float(reached + increment))
        except DivergenceError as failure:
            if not may_cut or increment <= whole / 2**MOST_CUTS:
                raise ComputationError(_explain(failure, reached, increment, remedies)) from None
            increment /= 2
        else:
            newton.commit(equilibrium.state)
            state, reached, increment = equilibrium.state, reached + increment, 2 * increment
            yield ConvergedStep(equilibrium, reached, increment)


def _explain(
    failure: DivergenceError, reached: Fraction, increment: Fraction, remedies: Sequence[str]
) -> str:
    where = f" beyond {100 * float(reached):.4g}% of the load" if reached else ""
    step = f", even in a step of {100 * float(increment):.2g}% of the load" if increment < 1 else ""
    advice = "; or ".join(["Check that the material can carry this load", *remedies])
    return f"Newton's method did not converge{where}{step}: {failure}. {advice}"
