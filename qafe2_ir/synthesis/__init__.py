"""From a unitary matrix to CNOTs and one-qubit gates, global phase included."""

from qafe2_ir.synthesis.shannon import synthesise

__all__ = ["synthesise"]
