"""Passes from circuits to circuits, and from circuits to numbers.

Start with ``lowering``, which turns any block into CNOT and U3 gates, and ``resources``, which
counts them. ``inlining`` flattens a hierarchy, ``optimising`` and ``approximation`` shorten a
circuit, ``folding`` amplifies its noise, and ``staging`` cuts it up for the simulators.
``deferral`` makes a dynamic circuit unitary, and ``reuse`` makes a unitary one dynamic and narrow.
"""

from qafe2_passes.approximation import approximate
from qafe2_passes.deferral import defer_measurements
from qafe2_passes.folding import fold
from qafe2_passes.graphs import call_graph, interaction_graph
from qafe2_passes.inlining import expose_scratch, flatten
from qafe2_passes.lowering import lower
from qafe2_passes.optimising.driver import optimise
from qafe2_passes.resources import CostTree, Resources, count_resources
from qafe2_passes.reuse import Reuse, reuse_qubits

__all__ = [
    "CostTree",
    "Resources",
    "Reuse",
    "approximate",
    "call_graph",
    "count_resources",
    "defer_measurements",
    "expose_scratch",
    "flatten",
    "fold",
    "interaction_graph",
    "lower",
    "optimise",
    "reuse_qubits",
]
