"""Lowering to CNOT and U3."""

from qafe2_passes.lowering.lowerer import DEFAULT_ANCILLAS, lower

__all__ = ["DEFAULT_ANCILLAS", "lower"]
