"""The plan of one linear solve of a nonlinear cell."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qafe2.cells import CellFamily
from qafe2.cells.patches import Patches
from qafe2.circuits.schemes.patched import PatchedScheme
from qafe2.homogenisation.cell_warnings import warn_of_cell
from qafe2.homogenisation.plan import Plan, make_plan
from qafe2.homogenisation.request import Request, choose_loads
from qafe2_ir.messages import keeps_messages, note, relay
from qafe2_ir.typing import FloatArray


@keeps_messages
def plan_linear_solve(request: Request, family: CellFamily, strains: FloatArray) -> Plan:
    """The plan for the linear cells in ``family``, whose phases are the request's patches."""
    relay(request)
    settings = PatchedScheme.settings_for(request.settings)
    relay(request.cell)
    # ``family`` holds only patches and moduli, so warnings about the input come from the original
    # cell at zero strain.
    no_steps = replace(settings, steps=0, max_qubits=None)
    warn_of_cell(make_plan(Request(request.cell.without_secants(), strains, no_steps)))
    relay(plan := make_plan(Request(family, strains, settings, request.path), kind=PatchedScheme))
    return plan


@keeps_messages
def plan_typical_solve(request: Request) -> Plan:
    """The plan of a linear solve with guessed moduli, whose gates stand for those of any other."""
    near_rest = np.full((1, request.cell.physics.count), 1e-12)
    _, loads = choose_loads(request.cell, near_rest if request.strains is None else request.strains)
    patches = Patches(request.cell, request.settings.patches)
    factors = patches.secants.factor(patches.uniform_shear(loads.strains))
    # Patches with equal moduli would make the table cheaper than it will be.
    factors *= np.random.default_rng(0).uniform(0.5, 1, factors.shape)
    guess = "rest" if np.abs(loads.strains).max() < 1e-9 else "the mean strain"
    remedy = "; give contrast to plan for it" if request.settings.contrast is None else ""
    relay(request)
    note(
        "The counts are for one of the 3 to 15 linear solves that a nonlinear cell takes. Its "
        f"moduli are guessed: 0.5 to 1 times those at {guess}. More softening takes more "
        f"steps{remedy}."
    )
    relay(plan := plan_linear_solve(request, patches.family(factors), loads.strains))
    return plan
