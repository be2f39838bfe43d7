"""A reset clears its own qubit, whatever was reset before it."""

import pytest
from qiskit import QuantumCircuit, qasm2, qasm3

from qafe2_backends import from_qasm, from_qiskit
from tests.backends.importing.distributions import distribution

pytestmark = pytest.mark.filterwarnings("ignore::qafe2_backends.ImportNote")

READERS = {
    "qiskit": from_qiskit,
    "qasm2": lambda circuit: from_qasm(qasm2.dumps(circuit)),
    "qasm3": lambda circuit: from_qasm(qasm3.dumps(circuit)),
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(("qubits", "outcome"), [([0, 1, 2], "000"), ([2, 0], "010")])
def test_each_reset_in_a_row_clears_its_qubit(reader, qubits, outcome):
    circuit = QuantumCircuit(3, 3)
    circuit.x(range(3))
    circuit.reset(qubits)
    circuit.measure(range(3), range(3))
    assert distribution(READERS[reader](circuit)) == {outcome: 1}
