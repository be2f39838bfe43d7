"""The paper's Green's operator: P = I/2 + α₁X + α₂Z, as a linear combination (its section 3.2)."""

from __future__ import annotations

from functools import partial

import numpy as np

from qafe2.cells.medium.medium import Medium
from qafe2.circuits.settings import Settings
from qafe2_ir import BlockEncoding, Circuit, Gate, Registers, lcu
from qafe2_ir.blocks import (
    ExtendedPolynomialRotation,
    FunctionRotation,
    MultiplexedRotation,
    PolynomialRotation,
)
from qafe2_ir.typing import FloatArray
from qafe2_ir.walsh import approximate_function
from qafe2_ir.walsh.series import check_terms

FIT_MARGIN = 0.1
_PAULIS = ("x", "z")
_FITS = {
    "polynomial": (PolynomialRotation, (7, 6)),
    "extended": (ExtendedPolynomialRotation, (3, 4)),
}


class PaperGreen:
    """The encoded coefficients α₁ and α₂ of a 2D grid.

    Attributes:
        scale: The scale of each; they reach ±1/2.
        rotations: Their rotations.
        misfit: The largest error of either.
    """

    def __init__(self, medium: Medium, settings: Settings) -> None:
        self._material = medium
        encoding = settings.chosen_encoding
        self.scale = 0.5 if encoding == "table" else 0.5 * (1 + FIT_MARGIN)
        self.rotations: list[FunctionRotation] = []
        self.misfit = 0.0
        for term, pauli in enumerate(_PAULIS):
            angle = partial(self._angle, pauli)
            if encoding == "table":
                check_terms(medium.points)
                series = approximate_function(angle, medium.widths, 0.0)
                self.rotations.append(MultiplexedRotation(series))
            else:
                kind, degrees = _FITS[encoding]
                degree = (settings.green_degrees or degrees)[term]
                fit = kind.fit(angle, medium.widths, (degree, degree))
                self.rotations.append(fit)
                self.misfit = max(self.misfit, self.scale * fit.misfit(angle))

    def _angle(self, pauli: str, *indices: FloatArray) -> FloatArray:
        medium = self._material
        x, y = (
            np.where(index < side / 2, index, index - side) * (medium.size[0] / length)
            for index, side, length in zip(indices, medium.grid, medium.size, strict=True)
        )
        squared = x * x + y * y
        numerator = x * y if pauli == "x" else (x * x - y * y) / 2
        coefficient = numerator / np.where(squared == 0, 1, squared)
        return np.asarray(2 * np.arccos(np.clip(coefficient / self.scale, -1, 1)))

    def encoding(self) -> BlockEncoding:
        """P on the registers grid and component, through three ancillas. At k = 0 it is not P."""
        registers = Registers(grid=self._material.bits, component=1, ancilla=1)
        grid, component, ancilla = registers.values()
        terms = [BlockEncoding(Circuit("identity", {"system": len(grid) + 1}))]
        for pauli, rotation in zip(_PAULIS, self.rotations, strict=True):
            body = [rotation.on(grid, ancilla), Gate(pauli, component)]
            term = Circuit(f"alpha_{pauli}", registers, body)
            terms.append(BlockEncoding(term, self.scale, ancilla))
        return lcu([0.5, 1, 1], terms, "green_operator")

    def matrices(self) -> FloatArray:
        """What the gates really apply, with shape (2, 2, *grid)."""
        x, z = (
            self.scale * np.cos(rotation.angles() / 2).reshape(self._material.grid, order="F")
            for rotation in self.rotations
        )
        return np.array([[0.5 + z, x], [x, 0.5 - z]])
