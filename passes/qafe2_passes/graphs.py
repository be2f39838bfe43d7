"""A circuit's structure as networkx graphs. Nothing is unrolled."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from qafe2_ir import BlockLike, as_block
from qafe2_ir.binding import at_generic_values
from qafe2_ir.walsh.ladder import ROTATION
from qafe2_passes.lowering.lowerer import DEFAULT_ANCILLAS, lowered_routine
from qafe2_passes.lowering.routine import Routine
from qafe2_passes.traversal import call_counts, run_counts

if TYPE_CHECKING:
    import networkx as nx


def call_graph(block: BlockLike) -> nx.DiGraph:
    """Which blocks call which, in the circuit as it was written.

    Args:
        block: The circuit.

    Returns:
        An acyclic graph whose nodes are the distinct blocks, callers first. A node has the
        attributes ``name``, ``width``, and ``runs``, the times that it runs in the whole circuit.
        An edge has ``calls``, the times that one run of the caller runs the callee. Adjoints and
        controlled calls count as calls, so the outer part of a conjugation counts twice.

    Examples:
        >>> from qafe2_ir import Circuit, Repeat
        >>> from qafe2_ir.blocks import QFT
        >>> from qafe2_passes import call_graph
        >>> circuit = Circuit("loop", {"q": 3}, Repeat(5, QFT(3).on(0, 1, 2)))
        >>> call_graph(circuit).nodes[QFT(3)]["runs"]
        5
    """
    import networkx as nx

    calls, graph = call_counts(as_block(block)), nx.DiGraph()
    for part, runs in run_counts(calls).items():
        graph.add_node(part, name=part.name, width=part.width, runs=runs)
    for caller, callees in calls.items():
        graph.add_weighted_edges_from(((caller, *pair) for pair in callees.items()), "calls")
    return graph


def interaction_graph(block: BlockLike, *, ancillas: int = DEFAULT_ANCILLAS) -> nx.Graph:
    """Which qubits share CNOTs, in ``lower(block, ancillas=…)``.

    Args:
        block: The circuit.
        ancillas: The qubits that lowering may add.

    Returns:
        A graph with a node for each qubit's number. A node's ``register`` is the name of its
        register, or None for scratch and ancillas. An edge's ``weight`` is the CNOTs between its
        qubits in either direction, so the weights sum to the ``cnot`` of ``count_resources``.

    Examples:
        >>> from qafe2_ir import Circuit, gates
        >>> from qafe2_passes import interaction_graph
        >>> ghz = Circuit("ghz", {"q": 3}, [gates.h(0), gates.cx(0, 1), gates.cx(1, 2)])
        >>> list(interaction_graph(ghz).edges(data="weight"))
        [(0, 1, 1), (1, 2, 1)]
    """
    import networkx as nx

    block = as_block(block)
    routine, width = lowered_routine(at_generic_values(block), ancillas)
    graph = nx.Graph()
    graph.add_nodes_from(range(width), register=None)
    for name, qubits in block.registers.items():
        graph.add_nodes_from(qubits, register=name)
    graph.add_weighted_edges_from((*pair, count) for pair, count in _cnots(routine, {}).items())
    return graph


def _cnots(
    routine: Routine, known: dict[Routine, Counter[tuple[int, int]]]
) -> Counter[tuple[int, int]]:
    """The CNOTs on each pair of wires, the lower wire first."""
    if routine not in known:
        pairs = known[routine] = Counter(
            _pair(step, target) for target, step in routine.walk() if type(step) is int
        )
        if routine.ladder is not None:
            steps = routine.ladder.ladder.steps
            for bit, count in enumerate(np.bincount(steps[steps != ROTATION]).tolist()):
                if count:
                    pairs[bit, routine.ladder.index_bits] = count
        for use in routine.uses:
            place = dict(zip(use.part.wires, use.qubits, strict=True))
            for (first, second), count in _cnots(use.part, known).items():
                pairs[_pair(place[first], place[second])] += use.times * count
    return known[routine]


def _pair(first: int, second: int) -> tuple[int, int]:
    return (first, second) if first < second else (second, first)
