"""CNOT counts beside Qiskit at level 3 and tket's full peephole optimisation.

There are two baselines: our *native export* handed to each compiler, and for the paper's step the
*literal* circuit of literal_paper.py. All get the same clean ancillas (tket uses none), must work
on any input state, and pay for their swaps. A peer's circuit is simulated where its size
allows. If it is approximate, its error stands beside it, and the last column gives our
count at that error. A count marked ? was too large to simulate. One marked † is from tket's
quicker SynthesiseTket pass, because the full one overran the time limit.

    python benchmarks/gate_counts.py [--only TEXT] [--limit SECONDS] [--workers N]
"""

import argparse
import math
import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from literal_paper import compile_with_qiskit, literal_step, paper_circuit, paper_step
from pytket import OpType
from pytket.passes import AutoRebase, DecomposeBoxes, FullPeepholeOptimise, SynthesiseTket
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator

from qafe2_backends import simulate, to_qiskit, to_tket
from qafe2_ir import (
    Adjoint,
    Block,
    BlockEncoding,
    Circuit,
    Controlled,
    WalshSeries,
    blocks,
    gates,
    lcu,
)
from qafe2_passes import count_resources

EXACT = 1e-10
MOST_SIMULATED = 5e9  # gates × amplitudes
GATE_OVERHEAD = 2**16  # handing a gate to Aer takes as long as so many amplitudes
GRIDS = ((16,), (64,), (256,), (1024,), (4, 4), (8, 8), (16, 16), (32, 32))


def controlled(block, controls=1, idle=0):
    width = block.width + controls
    body = Controlled(range(block.width, width), block.on(range(block.width)))
    return Circuit("controlled", {"q": width + idle}, body)


def published_cases():
    """Each case's name, block, clean ancillas, and the best count known from any SDK."""
    flip, turn = (Circuit("gate", {"q": 1}, gate) for gate in (gates.x(0), gates.ry(0.7, 0)))
    for k in (3, 4, 8):
        name = f"X, {k} controls"
        yield name, controlled(flip, k), 1, 6 * k - 6
        yield f"{name}, 1 dirty", controlled(flip, k, 1), 0, {3: 14, 4: 20}.get(k, 12 * k - 18)
        yield name, controlled(flip, k), 0, {3: 14, 4: 30}.get(k, 4 * k * k - 4 * k)
    for k, best in {3: 8, 4: 16, 6: 56, 8: 104}.items():
        yield f"RY, {k} controls", controlled(turn, k), 0, best
    values = np.random.default_rng(0).normal(size=256)
    yield "multiplexed RY, 8 bits", blocks.MultiplexedRotation.from_table(values), 0, 256
    yield "QFT, 10 qubits", blocks.QFT(10), 0, 105
    for n, best in {4: 54, 8: 204, 10: 315}.items():
        yield f"controlled QFT, {n} qubits", controlled(blocks.QFT(n)), 0, best
    yield "real state, 8 qubits", blocks.StatePreparation(values), 0, 247
    for n, best in {6: 72, 12: 461}.items():
        yield f"exchange, {n} qubits", blocks.Exchange(n, 0, 2**n - 1), 0, best


def library_cases():
    random = np.random.default_rng(0)
    table = blocks.MultiplexedRotation.from_table(random.normal(size=32))
    diagonal = BlockEncoding(table, ancillas=5)
    sparse = WalshSeries(10, random.choice(1024, 60, replace=False), random.normal(size=60))
    layers = blocks.IntervalLabeller(8, (37, 150), (0, 1, 2))
    image = blocks.TableLabeller(tuple(random.integers(4, size=64)))
    phases = WalshSeries.from_table(random.normal(size=4))
    return {
        "controlled swap": controlled(Circuit("swap", {"q": 2}, gates.swap(0, 1))),
        "relative Toffoli": blocks.RelativeToffoli(),
        "controlled Hadamards, 8 qubits": controlled(blocks.Hadamards(8)),
        "controlled multiplexed RY, 5 bits": controlled(table),
        "sparse series, 60 terms": blocks.MultiplexedRotation(sparse),
        "polynomial, degree 3, 10 bits": blocks.PolynomialRotation((10,), (3,), random.random(4)),
        "extended polynomial, 4 + 4 bits": blocks.ExtendedPolynomialRotation(
            (4, 4), (2, 2), random.random(9)
        ),
        "complex state, 6 qubits": blocks.StatePreparation(random.normal(size=(64, 2)) @ [1, 1j]),
        "uniform superposition of 1,000": blocks.UniformSuperposition(1000),
        "Gray exchange, 6 qubits": blocks.Exchange(6, 0, 63, "gray"),
        "permutation, 4 qubits": blocks.Permutation(tuple(random.permutation(16))),
        "reflection, 10 qubits": blocks.Reflection(10),
        "interval labeller, 8 bits": layers,
        "table labeller, 6 bits": image,
        "lookup of layers, 8 bits": blocks.LookupRotation((layers,), phases),
        "normalisation, 5 + 5 bits": blocks.Normalisation((5, 5)),
        "gradient reflection, 16×16": blocks.GradientReflection.fit((4, 4)),
        "LCU of 3 terms, 5 qubits": lcu(
            [1, -2, 3], [blocks.QFT(5), diagonal, blocks.Hadamards(5)]
        ).block,
        "amplification, 2 rounds": blocks.AmplitudeAmplification(diagonal, 2),
    }


@dataclass
class Count:
    cnot: int
    error: float | None
    mark: str = ""

    def __str__(self):
        if self.error is None:
            return f"{self.cnot:,} ?{self.mark}"
        return f"{self.cnot:,}{self.mark}" + f" (error {self.error:.0e})" * (self.error > EXACT)


def with_tket(block, optimisation):
    """tket's circuit, copied into Qiskit so that one simulator judges both peers."""
    circuit = to_tket(block, level="native")
    for step in (DecomposeBoxes(), optimisation, AutoRebase({OpType.CX, OpType.U3})):
        step.apply(circuit)
    copy = QuantumCircuit(circuit.n_qubits)
    for command in circuit.get_commands():
        qubits = [qubit.index[0] for qubit in command.qubits]
        if command.op.type == OpType.CX:
            copy.cx(*qubits)
        else:
            copy.u(*(math.pi * angle for angle in command.op.params), *qubits)
    return copy


def run_on_aer(circuit, state):
    """The final state; qubits beyond those of ``state`` start in 0."""
    whole, norm = QuantumCircuit(circuit.num_qubits), np.linalg.norm(state)
    whole.set_statevector(np.pad(state / norm, (0, 2**circuit.num_qubits - len(state))))
    whole.compose(circuit, inplace=True)
    whole.save_statevector()
    return norm * np.asarray(AerSimulator().run(whole).result().get_statevector())


def judged(compiled, width, undo):
    """The count, and the distance from the circuit that ``undo`` inverts, less global phase.

    Power iteration from a random state approaches the operator norm of the difference from below.
    """
    signal.setitimer(signal.ITIMER_PROF, 0)  # the time limit is for compiling alone
    runs = int(MOST_SIMULATED / (compiled.size() * (2**compiled.num_qubits + GATE_OVERHEAD)))
    state = np.random.default_rng(0).normal(size=(2**width, 2)) @ [1, 1j]
    error = phase = None
    for _ in range(min(runs, 12)):
        state /= np.linalg.norm(state)
        found = run_on_aer(compiled, state)
        back, leaked = undo(found[: len(state)]), np.linalg.norm(found[len(state) :])
        phase = phase or np.exp(1j * np.angle(np.vdot(state, back)))
        state = back - phase * state
        error = max(error or 0, math.hypot(np.linalg.norm(state), leaked))
        if error < EXACT:
            break
    return Count(compiled.count_ops().get("cx", 0), error)


def native(compiler, block, ancillas):
    if compiler == "tket":
        compiled = with_tket(block, FullPeepholeOptimise(allow_swaps=False))
    elif compiler == "tket, quickly":
        compiled = with_tket(block, SynthesiseTket())
    else:
        compiled = compile_with_qiskit(to_qiskit(block, level="native"), ancillas)
    inverse = Circuit("inverse", block.registers, Adjoint(block.on(range(block.width))))
    return judged(compiled, block.width, lambda state: simulate(inverse, state).vector())


def literal(grid, ancillas):
    circuit = literal_step(grid)

    @cache
    def inverse():
        options = {"optimization_level": 0, "qubits_initially_zero": False}
        return transpile(circuit, basis_gates=["cx", "u"], **options).inverse()

    compiled = compile_with_qiskit(circuit, ancillas)
    return judged(compiled, circuit.num_qubits, lambda state: run_on_aer(inverse(), state))


def limited(seconds, function, *arguments):
    """Run a compiler in a process of its own, which ends itself after so much processor time."""
    context = multiprocessing.get_context("forkserver")
    with ProcessPoolExecutor(1, context, signal.setitimer, (signal.ITIMER_PROF, seconds)) as pool:
        try:
            return pool.submit(function, *arguments).result()
        except BrokenProcessPool:
            return f"unfinished in {seconds:g} s"


class Row(NamedTuple):
    """``baseline`` is a known count, or the grid of a literal circuit."""

    name: str
    block: Block
    ancillas: int
    baseline: int | tuple[int, ...] | None = None


def paper_cases():
    for grid in GRIDS:
        size = "×".join(map(str, grid))
        yield Row(f"step, {size}", paper_step(grid), 2, grid)
        if math.prod(grid) == 1024:
            whole = paper_circuit(grid)
            unitary = [operation for operation in whole.operations if not operation.finished]
            block = Circuit(whole.name, whole.registers, unitary, whole.scratch)
            yield Row(f"whole circuit of one step, {size}", block, 2)


def compare(row, limit):
    """The row's cells, and the fewest CNOTs of any peer that is not shown to be approximate."""
    _, block, ancillas, baseline = row
    peers = [
        limited(4 * limit, native, "qiskit", block, ancillas),
        limited(limit, native, "tket", block, ancillas),
    ]
    if not isinstance(peers[1], Count):
        peers[1] = limited(4 * limit, native, "tket, quickly", block, ancillas)
        if isinstance(peers[1], Count):
            peers[1].mark = " †"
    counts = [peer for peer in peers if isinstance(peer, Count)]
    rivals = [count.cnot for count in counts if (count.error or 0) <= EXACT]
    if isinstance(baseline, int):
        rivals.append(baseline)
    elif baseline:
        baseline = limited(4 * limit, literal, baseline, ancillas)
    relaxed = " / ".join(
        f"{count_resources(block, ancillas=ancillas, tolerance=count.error).cnot:,}"
        for count in (*counts, baseline)
        if isinstance(count, Count) and (count.error or 0) > EXACT
    )
    return [*peers, baseline or "", relaxed], min(rivals, default=math.inf)


def print_table(subject, baseline, rows, options):
    """Returns the names of the rows on which a peer wins."""
    rows, beaten = [row for row in rows if options.only in row.name], []
    columns = [subject, "Ancillas", "qafe2", "Qiskit, native export", "tket, native export"]
    print("\n|", " | ".join([*columns, baseline, "qafe2 at the peer's error"]), "|")
    print("|---" * 7 + "|")
    with ThreadPoolExecutor(options.workers) as threads:
        results = threads.map(lambda row: compare(row, options.limit), rows)
        for row, (cells, fewest) in zip(rows, results, strict=True):
            ours = count_resources(row.block, ancillas=row.ancillas).cnot
            cells = [row.name, row.ancillas, f"{ours:,}", *cells]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
            beaten += [row.name] * (fewest < ours)
    return beaten


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", default="", help="the rows whose name holds this text")
    parser.add_argument(
        "--limit", type=float, default=25, help="processor seconds for tket; 4× for the rest"
    )
    parser.add_argument("--workers", type=int, default=2, help="compiles at a time")
    options = parser.parse_args()
    multiprocessing.set_forkserver_preload(["qafe2", "qiskit_aer", "pytket.passes"])
    rows = [Row(*case) for case in published_cases()]
    rows += [Row(name, block, 2) for name, block in library_cases().items()]
    beaten = print_table("Block", "Best known", rows, options)
    beaten += print_table("The paper's circuit", "Qiskit, literal paper", paper_cases(), options)
    print(f"\nRows on which an exact or unchecked peer wins: {'; '.join(beaten) or 'none'}")


if __name__ == "__main__":
    main()
