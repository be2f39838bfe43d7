from collections import Counter

import networkx as nx
import numpy as np
import pytest

from qafe2_ir import Adjoint, Circuit, Conjugate, Controlled, Repeat, gates
from qafe2_ir.blocks import QFT, Hadamards, MultiplexedRotation
from qafe2_passes import call_graph, flatten, interaction_graph, lower
from tests.circuits import random_circuit

HUGE = 10**30


def test_the_call_graph_multiplies_calls_down_the_hierarchy():
    table, spread = MultiplexedRotation.from_table([0.1, 0.2]), Hadamards(2)
    step = Circuit("step", {"q": 3}, Conjugate(spread.on(0, 1), Controlled(2, table.on(0, 1))))
    body = [Repeat(HUGE, Adjoint(step.on(0, 1, 2))), Hadamards(2).on(1, 2)]
    top = Circuit("top", {"q": 3}, body)
    graph = call_graph(top)
    assert dict(graph.nodes(data="runs")) == {top: 1, step: HUGE, table: HUGE, spread: 2 * HUGE + 1}
    assert {(a.name, b.name): calls for a, b, calls in graph.edges(data="calls")} == {
        ("top", "step"): HUGE,
        ("top", "hadamards"): 1,
        ("step", "hadamards"): 2,
        ("step", "multiplexed_rotation"): 1,
    }
    assert graph.nodes[step] == {"name": "step", "width": 3, "runs": HUGE}
    assert list(call_graph(table)) == [table]


def with_long_ladder():
    table = MultiplexedRotation.from_table(np.random.default_rng(0).normal(size=16))
    return Circuit("c", {"q": 6}, [table.on(5, 0, 3, 1, 2), Adjoint(table.on(range(5)))])


@pytest.mark.parametrize("circuit", [*map(random_circuit, range(8)), with_long_ladder()])
def test_the_interaction_graph_holds_the_written_cnots(circuit):
    flat, graph = flatten(lower(circuit)), interaction_graph(circuit)
    written = Counter(frozenset(gate.qubits) for gate in flat.operations if gate.name == "cx")
    assert {frozenset(pair): weight for *pair, weight in graph.edges(data="weight")} == written
    assert list(graph) == list(range(flat.width + flat.scratch))


def test_the_interaction_graph_of_a_huge_repeat_follows_its_closed_form():
    there_and_back = [QFT(4).on(range(4)), gates.cx(3, 4), Adjoint(QFT(4).on(range(4)))]
    circuit = Circuit("c", {"x": 4, "flag": 1}, Repeat(HUGE, there_and_back), scratch=1)
    graph = interaction_graph(circuit)
    assert nx.is_isomorphic(graph, nx.lollipop_graph(4, 1))
    assert sorted(weight for *_, weight in graph.edges(data="weight")) == [HUGE] + [4 * HUGE] * 6
    assert dict(graph.nodes(data="register")) == dict(enumerate([*"xxxx", "flag"]))
