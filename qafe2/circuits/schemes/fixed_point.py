"""The ``fixed-point`` scheme: the paper's iteration with a projector at scale 1.

One reservoir qubit replaces the paper's copies of the macroscopic strain. The projector leaves the
field's zero mode exactly empty, so a partial rotation can move the next share of the strain there.
The reservoir's amplitude waits at the first grid point, where the polarisation is a known rotation
that is cheap to undo. The polarisation's long Walsh series then needs no control.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from qafe2.circuits.encodings.members import rotation_by_member
from qafe2.circuits.green import projector
from qafe2.circuits.readout.circuits import FieldMap
from qafe2.circuits.schemes.iteration import IterationScheme, with_margin
from qafe2_ir import Body, Circuit, Conjugate, Controlled, gates
from qafe2_ir.blocks import Hadamards
from qafe2_ir.typing import FloatArray


class FixedPointScheme(IterationScheme):
    """Two fresh ancillas a step, and a success probability that does not fall with the steps."""

    name = "fixed-point"

    @property
    def register_qubits(self) -> int:
        return super().register_qubits + 2 * self.budget.steps

    @property
    def _encoded_rates(self) -> FloatArray:
        return with_margin(self.rates, self._margins)

    @cached_property
    def solution_field(self) -> FieldMap:
        steps = self.budget.steps
        registers = self.registers_with(reservoir=1, ancillas=2 * steps)
        grid, member, component, reservoir, ancillas = registers.values()
        # A step divides the field's amplitude by its scale, so earlier shares must be smaller.
        shares = self._encoded_rates[:, None] ** np.arange(steps + 1)
        remaining = np.sqrt(np.cumsum(shares**2, axis=1))
        angles = -2 * np.arctan2(shares, np.pad(remaining[:, :-1], ((0, 0), (1, 0))))
        to_mean = Controlled(reservoir, Hadamards(len(grid)).on(grid), 0)

        def pour(steps_left: int) -> Body:
            turn = rotation_by_member(angles[:, steps_left], member, reservoir)
            return Conjugate(to_mean, Controlled(grid, turn, 0))

        body = [gates.x(reservoir), pour(steps)]
        if steps:
            step = self._step()
            for done in range(steps):
                fresh = ancillas[2 * done : 2 * done + 2]
                body += [step.on(grid, member, component, reservoir, fresh), pour(steps - 1 - done)]
        return self.post_selected(registers, body, remaining[:, -1])

    def _step(self) -> Circuit:
        registers = self.registers_with(reservoir=1, polarisation=1, projector=1)
        grid, member, component, reservoir, first, second = registers.values()
        project = projector(self._green_reflection).on([grid, component], second)
        body = [
            self._named("polarisation", self._polarisation).on(grid, member, first),
            Controlled(reservoir, rotation_by_member(-self._polarisation.origin, member, first)),
            Controlled(reservoir, project, 0),
        ]
        return Circuit("step", registers, body)
