"""Importing and counting flat random circuits, against Qiskit's level 1 to CNOT and U3.

Times are processor times in one process, the best of three turns each. The memory is the peak of a
process of its own, which also holds Qiskit and its circuit of a million gates.

    python benchmarks/flat_circuits.py [--no-memory]
"""

import argparse
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from processes import run
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import get_standard_gate_name_mapping

from qafe2_backends import from_qiskit
from qafe2_passes import count_resources

QUBITS = 50
STANDARD = get_standard_gate_name_mapping()


def standard_gates(widest):
    others = ("delay", "global_phase", "measure", "reset")
    return [n for n, gate in STANDARD.items() if gate.num_qubits <= widest and n not in others]


MIXES = {
    "h, t, rz, cx": ["h", "t", "rz", "cx"],
    "rx, ry, rz, cz": ["rx", "ry", "rz", "cz"],
    "h, t, rz, cx, cp, ccx": ["h", "t", "rz", "cx", "cp", "ccx"],
    "Qiskit's standard gates on 1 or 2 qubits": standard_gates(2),
    "All of Qiskit's standard gates": standard_gates(4),
}


def random_circuit(names, size):
    random, circuit = np.random.default_rng(0), QuantumCircuit(QUBITS)
    for _ in range(size):
        gate = STANDARD[names[random.integers(len(names))]]
        if gate.params:
            gate = gate.base_class(*random.uniform(0, 2 * np.pi, len(gate.params)).tolist())
        circuit.append(gate, random.permutation(QUBITS)[: gate.num_qubits].tolist(), copy=False)
    return circuit


def ours(circuit):
    return count_resources(from_qiskit(circuit)).cnot


def peer(circuit):
    return transpile(circuit, basis_gates=["cx", "u3"], optimization_level=1).count_ops()["cx"]


def timed(count, circuit):
    started = time.process_time()
    cnots = count(circuit)
    return time.process_time() - started, cnots


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--no-memory", action="store_true", help="leave out the million gates")
    parser.add_argument("--million", action="store_true", help="only count the million gates")
    options = parser.parse_args()
    if options.million:
        print(ours(random_circuit(standard_gates(4), 10**6)))
        return
    print("| Gates | Our CNOTs | Qiskit's | Our time | Qiskit's | Ratio (goal: 2) |")
    print("|---" * 6 + "|")
    for mix, names in MIXES.items():
        circuit = random_circuit(names, 10**5)
        turns = [(timed(ours, circuit), timed(peer, circuit)) for _ in range(3)]
        (seconds, cnots), (peer_seconds, peer_cnots) = map(min, zip(*turns, strict=True))
        print(
            f"| {mix} | {cnots:,} | {peer_cnots:,} | {seconds:.2f} s | {peer_seconds:.2f} s "
            f"| {seconds / peer_seconds:.2f} |",
            flush=True,
        )
    if not options.no_memory:
        with TemporaryDirectory() as folder:
            peak = run([sys.executable, __file__, "--million"], Path(folder)).megabytes
        print(f"\nA million gates of the last kind take {peak:.0f} MB (goal: 1 GB).")


if __name__ == "__main__":
    main()
