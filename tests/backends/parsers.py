"""OpenQASM read and simulated by each SDK alone. Every state has qubit 0 as its low bit."""

import numpy as np


def mirrored(vector):
    return np.reshape(vector, (2,) * (len(vector).bit_length() - 1)).T.ravel()


def qiskit_2(text, width):
    from qiskit import qasm2
    from qiskit.quantum_info import Statevector

    return Statevector(qasm2.loads(text, strict=True)).data


def qiskit_3(text, width):
    from qiskit import qasm3
    from qiskit.quantum_info import Statevector

    return Statevector(qasm3.loads(text)).data


def cirq_2(text, width):
    import cirq
    from cirq.contrib.qasm_import import circuit_from_qasm

    order = [cirq.NamedQubit(f"q_{qubit}") for qubit in reversed(range(width))]
    return circuit_from_qasm(text).final_state_vector(qubit_order=order, dtype=np.complex128)


def pennylane_3(text, width):
    import pennylane as qml

    apply = qml.from_qasm3(text)
    tape = qml.tape.QuantumScript(qml.tape.make_qscript(apply)().operations, [qml.state()])
    wires = [f"q[{qubit}]" for qubit in reversed(range(width))]
    return qml.execute([tape], qml.device("default.qubit", wires=wires))[0]


def tket_2(text, width):
    from pytket.extensions.qulacs import QulacsBackend
    from pytket.qasm import circuit_from_qasm_str

    return mirrored(QulacsBackend().run_circuit(circuit_from_qasm_str(text)).get_state())


PARSERS = [("qasm2", qiskit_2), ("qasm2", cirq_2), ("qasm2", tket_2), ("qasm3", qiskit_3)]
