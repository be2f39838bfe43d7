"""From a unitary matrix to CNOTs and one-qubit gates, global phase included.

Start with ``shannon``, which splits a matrix recursively, down to ``two_qubit`` and ``one_qubit``.
``schmidt`` prepares a state with two such matrices.
"""

from qafe2_ir.synthesis.schmidt import state_gates
from qafe2_ir.synthesis.shannon import synthesise

__all__ = ["state_gates", "synthesise"]
