"""Lowering to CNOT and U3.

Start with ``lowerer``, which lowers each block once for each context, to a ``Routine``. ``writer``
goes through one block's operations, and ``builder`` collects and simplifies the gates.
``constructions`` keeps the circuits for controlled gates, from ``controlled_*`` and ``toffoli``.
Beside the gates, ``clifford_t`` keeps the Clifford+T count.

A *clean* wire is an ancilla in |0⟩. A *borrowed* wire is an idle qubit in any state, which must be
restored. A *closed* control acts on 1, and an *open* one on 0.
"""

from qafe2_passes.lowering.lowerer import DEFAULT_ANCILLAS, lower

__all__ = ["DEFAULT_ANCILLAS", "lower"]
