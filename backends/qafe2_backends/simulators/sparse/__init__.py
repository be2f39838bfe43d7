"""A simulator for circuits of hundreds of qubits that reach few basis states.

Start with ``simulator``, which has the public functions. ``runner`` walks the circuit, ``terms``
holds the state while gates change it, and ``state`` is the result.
"""

from qafe2_backends.simulators.sparse.simulator import (
    SparseBackend,
    probe_state,
    run_basis_states,
    simulate_sparse,
)
from qafe2_backends.simulators.sparse.state import SparseState

__all__ = ["SparseBackend", "SparseState", "probe_state", "run_basis_states", "simulate_sparse"]
