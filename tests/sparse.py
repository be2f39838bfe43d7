"""An independent simulator of CNOT and U3 gates on basis states of up to 62 qubits."""

import numpy as np


def run_basis_states(flat, starts):
    """For each starting basis state, the final state as a dictionary."""
    run = np.arange(len(starts))
    index, amplitude = np.array(starts, dtype=np.int64), np.ones(len(starts), dtype=complex)
    for gate in flat.operations:
        if gate.name == "gphase":
            amplitude *= np.exp(1j * gate.parameters[0])
        elif gate.name == "cx":
            index ^= (index >> gate.qubits[0] & 1) << gate.qubits[1]
        else:
            theta, phi, lam = gate.parameters
            qubit = gate.qubits[0]
            bit, rest = index >> qubit & 1, index & ~(1 << qubit)
            order = np.lexsort((rest, run))
            new = np.r_[True, (np.diff(rest[order]) != 0) | (np.diff(run[order]) != 0)]
            pairs = np.zeros((new.sum(), 2), dtype=complex)
            pairs[np.cumsum(new) - 1, bit[order]] = amplitude[order]
            cos, sin = np.cos(theta / 2), np.sin(theta / 2)
            pairs = (
                pairs * [1, np.exp(1j * lam)] @ [[cos, sin], [-sin, cos]] * [1, np.exp(1j * phi)]
            )
            row, bit = np.nonzero(np.abs(pairs) > 1e-14)
            first = order[new][row]
            run, index, amplitude = run[first], rest[first] | bit << qubit, pairs[row, bit]
    return [
        dict(zip(index[run == number].tolist(), amplitude[run == number], strict=True))
        for number in range(len(starts))
    ]
