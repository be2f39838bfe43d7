"""Counting a written-out circuit the slow way, to judge the estimator."""

from collections import Counter

from qafe2_ir import Gate
from qafe2_passes import count_resources, flatten, lower


def written_counts(flat):
    names, level = Counter(), Counter()
    for gate in flat.operations:
        if isinstance(gate, Gate) and gate.qubits:
            names[gate.name] += 1
            reached = max(level[qubit] for qubit in gate.qubits) + 1
            for qubit in gate.qubits:
                level[qubit] = reached
        else:
            assert gate.finished or gate.name == "gphase"
    assert set(names) <= {"cx", "u3"}
    return {
        "qubits": flat.width + flat.scratch,
        "cnot": names["cx"],
        "u3": names["u3"],
        "depth": max(level.values(), default=0),
    }


def assert_counts_match(circuit, **options):
    flat = flatten(lower(circuit, **options))
    written, resources = written_counts(flat), count_resources(circuit, **options)
    assert {key: getattr(resources, key) for key in written} == written
    return flat
