"""``optimise`` beside Qiskit's level 3, tket's FullPeepholeOptimise and PyZX's full_reduce.

All get the same gates, and none may leave a swap to a relabelling of the qubits. Each of our
results is checked against its input, global phase included. Times are processor times. The exit
status is 1 if a goal is missed.

    pip install ".[qiskit,tket,qcec]" mqt.bench pyzx
    python benchmarks/optimiser.py
"""

import sys
import time
from statistics import geometric_mean

import pyzx
from optimiser_circuits import circuits, heisenberg, in_basis, random_gates
from pytket.passes import DecomposeMultiQubitsCX, FullPeepholeOptimise
from pytket.qasm import circuit_from_qasm_str
from qiskit import qasm2, transpile

from qafe2_backends import check_equivalence, from_qiskit, to_qiskit
from qafe2_backends.testing import assert_equivalent
from qafe2_ir.blocks import Add
from qafe2_passes import count_resources, flatten, optimise


def timed(function, *arguments, **keywords):
    start = time.process_time()
    return function(*arguments, **keywords), time.process_time() - start


def level_3(circuit):
    return transpile(
        circuit,
        basis_gates=["cx", "u"],
        optimization_level=3,
        routing_method="none",
        qubits_initially_zero=False,
        seed_transpiler=0,
    )


def by_qiskit(circuit):
    result, seconds = timed(level_3, circuit)
    assert result.layout is None or result.layout.final_index_layout() == [
        *range(result.num_qubits)
    ]
    return result.count_ops().get("cx", 0), seconds


def by_tket(circuit):
    theirs = circuit_from_qasm_str(qasm2.dumps(circuit))
    seconds = timed(FullPeepholeOptimise(allow_swaps=False).apply, theirs)[1]
    DecomposeMultiQubitsCX().apply(theirs)
    return theirs.n_2qb_gates(), seconds


def by_pyzx(circuit):
    """The T gates and rotations that are left."""
    basis = ["cx", "cz", "ccx", "h", "x", "rz"]
    text = qasm2.dumps(transpile(circuit, basis_gates=basis, optimization_level=0))
    graph = pyzx.Circuit.from_qasm(text).to_basic_gates().to_graph()
    seconds = timed(pyzx.full_reduce, graph)[1]
    return pyzx.tcount(graph), seconds


def by_us(block, minimise):
    result, seconds = timed(optimise, block, minimise=minimise)
    assert_equivalent(result, block)
    cost = count_resources(result)
    return cost.cnot if minimise == "cnot" else cost.t_gates + cost.rotations, seconds


def compare():
    """Print a row for each circuit, and return whether each goal is met."""
    print("| Family | Circuit | CNOTs | Ours | Qiskit | tket | T and rotations | Ours | PyZX |")
    print("|---" * 9 + "|")
    rows, times = [], []
    for family, name, source in circuits():
        block = from_qiskit(circuit := in_basis(source))
        cost = count_resources(block)
        runs = by_us(block, "cnot"), by_qiskit(circuit), by_tket(circuit)
        counts, seconds = zip(*runs, by_us(block, "t"), by_pyzx(circuit), strict=True)
        rows.append(counts)
        times.append(seconds)
        cells = family, name, cost.cnot, *counts[:3], cost.t_gates + cost.rotations, *counts[3:]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    ratios = [ours / min(qiskit, tket) for ours, qiskit, tket, _, _ in rows]
    cnot, qiskit, tket, t, zx = map(sum, zip(*times, strict=True))
    print(f"\nCNOTs over the better peer's, on {len(rows)} circuits: ", end="")
    print(f"geometric mean {geometric_mean(ratios):.3f}, worst {max(ratios):.3f}")
    print(f"Seconds for CNOTs: ours {cnot:.1f}, Qiskit {qiskit:.1f}, tket {tket:.1f}")
    print(f"Seconds for T gates: ours {t:.1f}, PyZX {zx:.1f}")
    return {
        "CNOTs in the mean": geometric_mean(ratios) <= 1,
        "CNOTs at worst": max(ratios) <= 1.1,
        "T gates and rotations": all(ours <= theirs for *_, ours, theirs in rows),
        "total time": cnot < tket and t < zx,
    }


def scale():
    """Print the times for long circuits, and return whether each goal is met."""
    goals = {}
    for name, make in {
        "random Clifford+T": lambda gates: random_gates("cx cx h s t", 50, gates),
        "a third Toffolis": lambda gates: random_gates("ccx cx h", 50, gates),
        "Heisenberg": lambda gates: heisenberg(4, 4, gates // 408),
    }.items():
        blocks = [from_qiskit(in_basis(make(gates))) for gates in (25_000, 100_000)]
        for minimise in ("cnot", "t"):
            short, long = (timed(optimise, block, minimise=minimise)[1] for block in blocks)
            print(f"{name}, {minimise}: 25,000 gates in {short:.1f} s, 100,000 in {long:.1f} s")
            goals[f"time for {name}, {minimise}"] = long < min(60, 6 * short)
    return goals


def prove():
    """Print the verdicts on wide circuits' compiled forms, whole and with one CNOT removed."""
    goals = {}
    clifford = from_qiskit(random_gates("cx cx h s", 100, 5000))
    for name, block in {"64-qubit adder": Add(32), "100-qubit Clifford": clifford}.items():
        forms = {"ours": optimise(block), "Qiskit's": from_qiskit(level_3(to_qiskit(block)))}
        for compiler, form in forms.items():
            gates = list((form := flatten(form)).operations)
            cnots = [at for at, gate in enumerate(gates) if gate.name == "cx"]
            del gates[cnots[len(cnots) // 2]]
            broken = form.with_operations(gates, form.scratch)
            answers = [check_equivalence(block, other) for other in (form, broken)]
            print(f"{name}, {compiler}:", ", ".join(f"{a.verdict} by {a.method}" for a in answers))
            goals[f"{name}, {compiler}"] = [a.verdict for a in answers] == ["equal", "different"]
    return goals


if __name__ == "__main__":
    missed = [goal for goal, is_met in (compare() | scale() | prove()).items() if not is_met]
    sys.exit(f"Missed: {'; '.join(missed)}" if missed else 0)
