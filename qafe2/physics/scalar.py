"""Antiplane shear: the strain is the gradient of one number."""

from __future__ import annotations

from dataclasses import dataclass

from qafe2_ir.gate_table import FloatArray


@dataclass(frozen=True)
class Physics:
    """The components of a strain in ``dimension`` dimensions, and the register that holds them."""

    dimension: int

    @property
    def count(self) -> int:
        return self.dimension

    @property
    def qubits(self) -> int:
        return (self.count - 1).bit_length()

    def gradient(self, wave: FloatArray) -> FloatArray:
        """The compatible strains of each wave vector, with shape (count, unknowns, ...)."""
        return wave[:, None]
