"""Build one circuit, hand it to every installed SDK, and prove that they agree.

The circuit estimates a phase of 3/8 of a turn, so every shot should read 3.
"""

import math

from qafe2_backends import cross_validate, draw, from_json, get_backend, to_json, to_qasm2
from qafe2_ir import Adjoint, Circuit, Controlled, Measure, Registers, Repeat, gates
from qafe2_ir.blocks import QFT, Hadamards

registers = Registers(counter=3, target=1)
counter, (target,) = registers.values()
turn = Circuit("turn", {"q": 1}, gates.p(2 * math.pi * 3 / 8, 0))
circuit = Circuit(
    "phase_estimation",
    registers,
    [
        gates.x(target),
        Hadamards(3).on(counter),
        [Controlled(qubit, Repeat(2**bit, turn.on(target))) for bit, qubit in enumerate(counter)],
        Adjoint(QFT(3).on(counter)),
        Measure(counter),
    ],
)
print(draw(circuit), end="\n\n")

report = cross_validate(circuit)
print(report, end="\n\n")
assert report.agrees

for comparison in report.comparisons:
    counts = get_backend(comparison.backend).sample(circuit, shots=100, seed=0).counts
    print(f"{comparison.backend} measures {counts}")
    assert counts == {3: 100}

assert from_json(to_json(circuit)) == circuit
print("", *to_qasm2(circuit).text.splitlines()[:10], "...", sep="\n")
