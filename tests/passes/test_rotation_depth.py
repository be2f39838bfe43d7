"""The non-Clifford counts, against qdk's own counter."""

import os

import numpy as np
import pytest

from qafe2_ir import Adjoint, Circuit, Conjugate, Repeat, gates
from qafe2_ir.blocks import And, MultiplexedRotation
from qafe2_passes import count_resources, flatten

pytestmark = pytest.mark.filterwarnings("ignore:This version of QRE:DeprecationWarning")

WIDTHS = {"h": 1, "t": 1, "tdg": 1, "rz": 1, "ry": 1, "cx": 2, "cz": 2, "ccx": 3}
STAIRS = [[gates.ccx(i, i + 1, i + 2), gates.rz(0.1, i)] for i in range(6)]


def on(width, *body):
    return Circuit("c", {"q": width}, body)


def random_gates(random, width, count):
    for name in random.choice(list(WIDTHS), count).tolist():
        angles = [random.uniform(0.1, 0.7)] if name in ("rz", "ry") else []
        yield getattr(gates, name)(*angles, *random.permutation(width)[: WIDTHS[name]].tolist())


def qdk_counts(circuit):
    os.environ["QDK_PYTHON_TELEMETRY"] = "none"
    openqasm = pytest.importorskip("qdk.openqasm")
    lines = [f'OPENQASM 3.0; include "stdgates.inc"; qubit[{circuit.width}] q; bit c;']
    for gate in flatten(circuit).operations:
        angles = "".join(f"({angle!r})" for angle in gate.parameters)
        lines.append(f"{gate.name}{angles} {', '.join(f'q[{q}]' for q in gate.qubits)};")
    found = openqasm.estimate("\n".join([*lines, "c = measure q[0];"]))["logicalCounts"]
    return tuple(found[key] for key in ("rotationDepth", "rotationCount", "tCount", "cczCount"))


def our_counts(circuit):
    found = count_resources(circuit)
    return found.rotation_depth, found.rotations, found.bare_t_gates, found.toffoli


def test_toffolis_push_rotations_into_layers_of_their_own():
    assert our_counts(on(8, STAIRS)) == qdk_counts(on(8, STAIRS)) == (6, 6, 0, 6)


@pytest.mark.parametrize("seed", range(12))
def test_a_hierarchy_has_the_counts_that_qdk_finds_in_its_gates(seed):
    random = np.random.default_rng(seed)
    block = on(5, list(random_gates(random, 5, 25)))
    table = MultiplexedRotation.from_table(random.normal(size=16))
    circuit = on(
        8,
        list(random_gates(random, 8, 30)),
        Repeat(3, [block.on(1, 2, 3, 4, 5), list(random_gates(random, 8, 4))]),
        Adjoint([table.on(random.permutation(8)[:5].tolist()), block.on(7, 0, 1, 2, 6)]),
        list(random_gates(random, 8, 30)),
    )
    assert our_counts(circuit) == qdk_counts(circuit)


def test_a_huge_repeat_continues_the_trend_that_qdk_finds_in_short_ones():
    few, more = (qdk_counts(on(8, Repeat(passes, STAIRS)))[0] for passes in (12, 24))
    found = count_resources(on(8, Repeat(12 + 12 * 10**12, STAIRS))).rotation_depth
    assert found == few + 10**12 * (more - few)


def test_a_circuit_too_long_to_walk_adds_up_its_blocks():
    block = on(2, [gates.rz(0.1, 0), gates.cx(0, 1), gates.t(1), gates.cx(1, 0)] * 20)
    for _ in range(30):
        block = on(2, block.on(0, 1), Adjoint(block.on(1, 0)))
    assert count_resources(block).rotation_depth == 20 * 2**30


def test_huge_repeats_side_by_side_share_their_layers():
    loops = [Repeat(10**9, [gates.rz(0.1, q), gates.h(q), gates.rz(0.2, q)]) for q in range(3)]
    assert count_resources(on(4, loops, gates.t(3))).rotation_depth == 2 * 10**9


def test_an_and_takes_one_layer_and_its_undoing_none():
    # The rotations on qubit 3 fill the layers 0 and 1; that on qubit 0 comes after the AND.
    body = [Conjugate(And().on(0, 1, 2), gates.z(2)), gates.rz(0.1, 0), [gates.rz(0.1, 3)] * 2]
    assert count_resources(on(4, body)).rotation_depth == 2
    assert count_resources(on(4, gates.t(1), body)).rotation_depth == 3
