"""The circuits of ``optimiser.py``, as Qiskit circuits in gates that every compared tool reads."""

import itertools
import random

from mqt.bench import BenchmarkLevel, get_benchmark
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import quantum_volume
from qiskit.quantum_info import random_clifford

BASIS = [
    "cx",
    "cz",
    "ccx",
    "swap",
    "h",
    "x",
    "y",
    "z",
    "s",
    "sdg",
    "t",
    "tdg",
    "rx",
    "ry",
    "rz",
    "u3",
]


def in_basis(circuit):
    """The unitary part, on one register, translated gate by gate with no optimisation."""
    plain = QuantumCircuit(circuit.num_qubits)
    for instruction in circuit.data:
        if instruction.name not in ("barrier", "measure"):
            plain.append(
                instruction.operation, [circuit.find_bit(q)[0] for q in instruction.qubits]
            )
    return transpile(plain, basis_gates=BASIS, optimization_level=0, qubits_initially_zero=False)


def mqt(name, qubits):
    return get_benchmark(name, BenchmarkLevel.ALG, qubits)


def heisenberg(rows, columns, steps):
    circuit = QuantumCircuit(count := rows * columns)
    bonds = [(site, site + 1) for site in range(count) if (site + 1) % columns]
    bonds += [(site, site + columns) for site in range(count - columns)]
    for bond in steps * bonds:
        circuit.rxx(0.1, *bond)
        circuit.ryy(0.2, *bond)
        circuit.rzz(0.3, *bond)
    return circuit


def pauli_rotation(circuit, paulis, angle):
    """Append a rotation about a string {qubit: letter}, by the usual ladder of CNOTs."""
    frame, qubits = QuantumCircuit(circuit.num_qubits), sorted(paulis)
    for qubit in qubits:
        if paulis[qubit] == "Y":
            frame.sdg(qubit)
        if paulis[qubit] != "Z":
            frame.h(qubit)
    for pair in itertools.pairwise(qubits):
        frame.cx(*pair)
    circuit.compose(frame, inplace=True)
    circuit.rz(angle, qubits[-1])
    circuit.compose(frame.inverse(), inplace=True)


def hubbard(sites, steps):
    """Trotter steps of a Fermi-Hubbard chain under the Jordan-Wigner map."""
    circuit = QuantumCircuit(2 * sites)
    for _ in range(steps):
        for mode, letter in itertools.product(range(2 * sites - 2), "XY"):
            pauli_rotation(circuit, {mode: letter, mode + 1: "Z", mode + 2: letter}, 0.2)
        for site in range(sites):
            circuit.cp(0.7, 2 * site, 2 * site + 1)
    return circuit


def uccsd(modes, electrons):
    """All single and double excitations that keep the spin, under the Jordan-Wigner map."""
    rng, circuit = random.Random(modes), QuantumCircuit(modes)
    for rank in (1, 2):
        for full, empty in itertools.product(
            itertools.combinations(range(electrons), rank),
            itertools.combinations(range(electrons, modes), rank),
        ):
            if sum(mode % 2 for mode in full) != sum(mode % 2 for mode in empty):
                continue
            ends, angle = full + empty, rng.uniform(0.1, 1)
            between = [
                q for a, b in zip(ends[::2], ends[1::2], strict=True) for q in range(a + 1, b)
            ]
            for letters in itertools.product("XY", repeat=2 * rank):
                if letters.count("Y") % 2:
                    sign = (-1) ** (letters.count("Y") // 2 + letters[:rank].count("Y"))
                    paulis = dict.fromkeys(between, "Z") | dict(zip(ends, letters, strict=True))
                    pauli_rotation(circuit, paulis, sign * angle)
    return circuit


def toffoli_chain(controls, borrowed):
    """A NOT with many controls, through clean or borrowed ancillas. Barenco et al. (1995)."""
    circuit = QuantumCircuit(2 * controls - 1)
    links = [(0, 1, controls)]
    links += [(k + 2, controls + k, controls + k + 1) for k in range(controls - 2)]
    if borrowed:
        order = links[:0:-1] + links + links[-2:0:-1] + links[:-1]
    else:
        order = links + links[-2::-1]
    for link in order:
        circuit.ccx(*link)
    return circuit


def field_multiplier(bits):
    """Multiplication modulo xⁿ + x + 1 over GF(2)."""
    circuit = QuantumCircuit(3 * bits)
    for high in (True, False):
        for i, j in itertools.product(range(bits), repeat=2):
            if (i + j >= bits) == high:
                circuit.ccx(i, bits + j, 2 * bits + (i + j) % bits)
        for k in reversed(range(bits - 1)) if high else ():
            circuit.cx(2 * bits + k, 2 * bits + k + 1)
    return circuit


def random_gates(names, qubits, count, seed=0):
    rng, circuit = random.Random(seed), QuantumCircuit(qubits)
    for name in rng.choices(names.split(), k=count):
        width = {"cx": 2, "cz": 2, "swap": 2, "ccx": 3}.get(name, 1)
        getattr(circuit, name)(*rng.sample(range(qubits), width))
    return circuit


def circuits():
    """Each circuit's family, its name, and the circuit."""
    yield "Trotter", "Heisenberg 4×4", heisenberg(4, 4, 2)
    yield "Trotter", "Heisenberg chain 10", heisenberg(1, 10, 4)
    yield "Trotter", "Hubbard 4", hubbard(4, 3)
    yield "chemistry", "UCCSD 4", uccsd(4, 2)
    yield "chemistry", "UCCSD 6", uccsd(6, 2)
    yield "chemistry", "UCCSD 8", uccsd(8, 4)
    yield "Toffoli", "clean chain 5", toffoli_chain(5, borrowed=False)
    yield "Toffoli", "borrowed chain 5", toffoli_chain(5, borrowed=True)
    yield "Toffoli", "GF(16) product", field_multiplier(4)
    yield "Toffoli", "random 8", random_gates("ccx cx x", 8, 60)
    yield "Clifford", "random gates 20", random_gates("cx cx h s", 20, 2000)
    yield "Clifford", "random gates 6", random_gates("cx cz h s swap", 6, 300)
    yield "Clifford", "random tableau 10", random_clifford(10, seed=0).to_circuit()
    yield "Clifford+T", "random 8", random_gates("cx cx h s t", 8, 500)
    yield "Clifford+T", "CNOT and T 6", random_gates("cx cx t", 6, 200)
    for qubits in (6, 10):
        yield "quantum volume", str(qubits), quantum_volume(qubits, seed=qubits)
    for family, sizes in {
        "adder": {"cdkm_ripple_carry_adder": 10, "vbe_ripple_carry_adder": 10, "full_adder": 8},
        "QFT": {"qft": 10, "qftentangled": 6, "qpeinexact": 8, "draper_qft_adder": 8},
        "QAOA": {"qaoa": 10},
        "variational": {"vqe_two_local": 8, "vqe_su2": 8, "qnn": 8},
        "search": {"grover": 5, "qwalk": 4, "ae": 7},
        "other": {"hhl": 6, "wstate": 10, "randomcircuit": 8, "multiplier": 8},
    }.items():
        for name, qubits in sizes.items():
            yield family, f"{name} {qubits}", mqt(name, qubits)
