"""Reading PennyLane circuits.

Start with ``reader``. ``wires`` decides the order of the qubits, and ``synthesis`` finds an
operator's decomposition.
"""
