"""The baseline: one step of the paper's circuit, written literally in Qiskit.

Wang, Ortiz and Cirak, arXiv:2604.06130, section 3.2. Each monomial of a polynomial is one
multi-controlled RY, every gate carries every control, and the exchange follows the Gray path. The
polynomials are the ones that ``qafe2`` fits: degree 8 in 1D; degrees 4, 7 and 6 in 2D.

    python benchmarks/literal_paper.py 32 32
"""

import argparse
import json
import time
from itertools import combinations, pairwise, product

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import QFTGate, RYGate, XGate, ZGate

from qafe2 import Cell, build
from qafe2.circuits.schemes.paper_green import FIT_MARGIN
from qafe2_ir import Call
from qafe2_ir.blocks import PolynomialRotation
from qafe2_passes.traversal import weighted_leaves


def paper_circuit(grid):
    """Our circuit of one step on the paper's cell, with its loading and read-out."""
    axes = " * ".join(f"(0.75 + 7/12 * sin(pi*x{axis})**2)" for axis in range(len(grid)))
    cell = Cell(f"1 / ({axes})", grid)
    return build(cell, [0.01] * len(grid), scheme="paper", steps=1).circuit


def paper_step(grid):
    """The step alone: substeps S1 to S5."""
    return next(block for block in _parts(paper_circuit(grid)) if block.name == "step")


def _parts(block):
    yield block
    if not isinstance(block, PolynomialRotation):
        for leaf, _ in weighted_leaves(block.operations):
            if isinstance(leaf, Call):
                yield from _parts(leaf.block)


def monomials(rotation):
    """The angle as a polynomial in the index bits: each monomial's bits, and its coefficient."""
    masks, walsh = rotation.series.masks, rotation.series.coefficients
    starts = np.cumsum([0, *rotation.widths]).tolist()
    factors = [
        [bits for size in range(degree + 1) for bits in combinations(range(*span), size)]
        for span, degree in zip(pairwise(starts), rotation.degrees, strict=True)
    ]
    for parts in product(*factors):
        bits = [bit for part in parts for bit in part]
        mask = sum(1 << bit for bit in bits)
        # A Walsh term is the product of 1 − 2b over its bits b.
        yield bits, (-2) ** len(bits) * float(walsh[masks & mask == mask].sum())


def literal_step(grid):
    """The step, on the same qubits as ``paper_step``. The working field is where ``copy`` is 1."""
    step = paper_step(grid)
    modulus, *coefficients = (p for p in _parts(step) if isinstance(p, PolynomialRotation))
    index, _, component, (copy,), (ancilla,), green = map(list, step.registers.values())
    axes = np.reshape(index, (len(grid), -1)).tolist()
    circuit = QuantumCircuit(step.width)

    def apply(gate, controls, targets, values=None):
        circuit.append(gate.control(len(controls), None, values, False), [*controls, *targets])

    def polynomial(rotation, controls, target):
        for bits, angle in monomials(rotation):
            apply(RYGate(angle), [*controls, *(index[bit] for bit in bits)], [target])

    polynomial(modulus, [copy], ancilla)
    for axis in axes:
        apply(QFTGate(len(axis)).inverse(), [copy], axis)
    if green:
        flag, *select = green
        # The weights of I, X and Z are 1 : w : w, where w allows for the fits' margin.
        weight = 1 + FIT_MARGIN
        prepare = QuantumCircuit(2)
        prepare.ry(2 * np.arctan(np.sqrt(weight / (1 + weight))), 0)
        prepare.cry(2 * np.arctan(np.sqrt(weight)), 0, 1, ctrl_state=0)
        circuit.compose(prepare, select, inplace=True)
        for term, (pauli, rotation) in enumerate(zip((XGate, ZGate), coefficients, strict=True)):
            circuit.x(select[term])
            polynomial(rotation, [copy, *select], flag)
            apply(pauli(), [copy, *select], component)
            circuit.x(select[term])
        circuit.compose(prepare.inverse(), select, inplace=True)
    # The two zero modes differ in one bit, so the Gray path has a single gate.
    apply(XGate(), index, [copy], 0)
    for axis in axes:
        apply(QFTGate(len(axis)), [copy], axis)
    return circuit


def compile_with_qiskit(circuit, ancillas=0):
    """Level 3, for any input state, with ``ancillas`` further clean qubits and no hidden swaps."""
    wide = QuantumCircuit(circuit.num_qubits + ancillas)
    # Qiskit takes every qubit to be clean until a gate touches it. Only the ancillas are.
    wide.x(range(circuit.num_qubits))
    wide.barrier()
    wide.x(range(circuit.num_qubits))
    wide.compose(circuit, range(circuit.num_qubits), inplace=True, copy=False)
    return transpile(
        wide,
        basis_gates=["cx", "u"],
        optimization_level=3,
        routing_method="none",  # otherwise swaps move into a layout and go uncounted
        seed_transpiler=0,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("grid", type=int, nargs="+", help="points along each axis")
    parser.add_argument("--ancillas", type=int, default=0)
    options = parser.parse_args()
    started = time.perf_counter()
    circuit = literal_step(options.grid)
    written = time.perf_counter()
    cnots = compile_with_qiskit(circuit, options.ancillas).count_ops()["cx"]
    seconds = time.perf_counter() - written
    print(
        json.dumps(
            {"cnot": cnots, "write_seconds": written - started, "transpile_seconds": seconds}
        )
    )


if __name__ == "__main__":
    main()
