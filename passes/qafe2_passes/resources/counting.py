"""Counting the gates of a lowered hierarchy, once for each distinct block."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from operator import countOf
from typing import Any

from qafe2_ir import BlockLike, InputError, MeasureInto, Reset
from qafe2_ir.binding import at_generic_values
from qafe2_passes.approximation import approximate
from qafe2_passes.lowering.clifford_t import AND_T_GATES
from qafe2_passes.lowering.lowerer import DEFAULT_ANCILLAS, lowered_routine
from qafe2_passes.lowering.routine import Routine
from qafe2_passes.resources.depth import gate_depth, t_depth
from qafe2_passes.resources.layers import rotation_depth
from qafe2_passes.traversal import weighted_leaves

_T_PER_BIT = 3  # Ross and Selinger, arXiv:1403.2975: 3 log₂(1/ε) to leading order


@dataclass(frozen=True)
class CostTree:
    """Where the gates lie: a block's counts, and those of the named blocks inside it.

    Attributes:
        name: The block's name.
        calls: How often one call of the parent block calls this block.
        cnot: The CNOTs of all those calls.
        u3: The U3 gates of all those calls.
        parts: The blocks inside, counted for one call of this block.

    Examples:
        >>> from qafe2_ir import Circuit
        >>> from qafe2_ir.blocks import QFT
        >>> from qafe2_passes import count_resources
        >>> circuit = Circuit("two", {"q": 6}, [QFT(3).on(0, 1, 2), QFT(3).on(3, 4, 5)])
        >>> [(part.name, part.calls) for part in count_resources(circuit).tree.parts]
        [('qft', 2)]
    """

    name: str
    calls: int
    cnot: int
    u3: int
    parts: tuple[CostTree, ...] = field(default=(), repr=False)

    def breakdown(self, depth: int = 3) -> dict[str, Any]:
        """Nested dictionaries of totals over the whole circuit, with blocks of one name merged."""
        return _merged([(self, 1)], depth)


@dataclass(frozen=True)
class Resources:
    """The exact size of a circuit, lowered to CNOT and U3 and lowered to Clifford+T.

    Lowering to Clifford+T fuses no gates, so its counts add up over the parts of a circuit.

    Attributes:
        qubits: Registers, scratch and ancillas together.
        cnot: CNOT gates.
        u3: U3 gates.
        depth: The longest chain of CNOT and U3 gates, if every pair of qubits is coupled.
        toffoli: Toffoli gates, exact or up to a phase. Undoing an ``And`` takes none.
        t_gates: Rotations by an odd multiple of π/4, with those that make up the Toffolis.
        rotations: Rotations by an angle that is no multiple of π/4, which need synthesis.
        rotation_depth: The layers of non-Clifford gates that hold such a rotation, as in qdk.
        error: The bound on the operator-norm error that lowering spent; 0 if it was exact.
        tree: Where the CNOTs and U3s lie.
        bare_t_gates: The T gates outside the Toffolis, for a machine with native Toffolis.
        measurements: Measurements that undo an ``And``. ``Measure`` nodes are not counted.
        bit_measurements: The ``MeasureInto`` nodes that run.
        resets: The ``Reset`` nodes that run.
        t_depth: The most layers of T gates on any chain, with 3 for a Toffoli and 2 for an ``And``.

    Examples:
        >>> from qafe2_ir import Circuit, gates
        >>> from qafe2_passes import count_resources
        >>> cost = count_resources(Circuit("toffoli", {"q": 3}, gates.ccx(0, 1, 2)))
        >>> cost.cnot, cost.toffoli, cost.t_gates, cost.rotations
        (6, 1, 7, 0)
    """

    qubits: int
    cnot: int
    u3: int
    depth: int
    toffoli: int
    t_gates: int
    rotations: int
    rotation_depth: int
    error: float
    tree: CostTree = field(repr=False, compare=False)
    bare_t_gates: int = 0
    measurements: int = 0
    bit_measurements: int = 0
    resets: int = 0
    t_depth: int = 0

    @property
    def lowering_error(self) -> float:
        """``error``, by its name in JSON."""
        return self.error

    @property
    def t_count_model(self) -> int:
        """``t_count()``, by its name in JSON."""
        return self.t_count()

    def t_count(self, accuracy: float = 1e-3) -> int:
        """A model of the T gates, if all rotations together have synthesis error ``accuracy``."""
        if not 0 < accuracy < 1:
            raise InputError(f"the synthesis accuracy must lie between 0 and 1; got {accuracy!r}")
        bits = math.log2(max(self.rotations, 1)) - math.log2(accuracy)
        return self.t_gates + self.rotations * math.ceil(_T_PER_BIT * bits)

    def as_dict(self, accuracy: float = 1e-3) -> dict[str, Any]:
        """The counts for JSON, with the T model at this synthesis accuracy."""
        left_out = ["tree", "error"]
        if not (self.bit_measurements or self.resets):
            left_out += ["bit_measurements", "resets"]
        names = [entry.name for entry in fields(self) if entry.name not in left_out]
        return {name: getattr(self, name) for name in names} | {
            "lowering_error": self.error,
            "t_count_model": self.t_count(accuracy),
            "synthesis_accuracy": accuracy,
        }


def count_resources(
    block: BlockLike, *, ancillas: int = DEFAULT_ANCILLAS, tolerance: float = 0.0
) -> Resources:
    """Count a circuit exactly, without simulating it or writing it out.

    A circuit with parameters is counted at generic values of them. Both branches of an ``If``
    count.

    Args:
        block: The circuit.
        ancillas: The qubits that lowering may add.
        tolerance: The operator-norm error that ``approximate`` may spend first.

    Returns:
        The resources of ``lower`` with the same arguments.

    Examples:
        >>> from qafe2_ir.blocks import QFT
        >>> from qafe2_passes import count_resources
        >>> cost = count_resources(QFT(10))
        >>> cost.qubits, cost.cnot  # 10·9 for the phases, and 5·3 for the swaps
        (10, 105)
    """
    pruned, error = approximate(block, tolerance)
    routine, width = lowered_routine(at_generic_values(pruned), ancillas)
    tree, tally = _cost_tree(routine, {}), routine.clifford_t.tally
    nodes: Counter[type] = Counter()
    for leaf, times in weighted_leaves(pruned.operations) if pruned.is_dynamic else ():
        nodes[type(leaf)] += times
    return Resources(
        qubits=width,
        cnot=tree.cnot,
        u3=tree.u3,
        depth=gate_depth(routine, tree.cnot + tree.u3),
        toffoli=tally.toffolis + tally.ands,
        t_gates=tally.t_gates + AND_T_GATES * tally.ands,
        rotations=tally.rotations,
        rotation_depth=rotation_depth(routine.clifford_t),
        error=error,
        tree=tree,
        bare_t_gates=tally.t_gates - tally.toffoli_t_gates,
        measurements=tally.undone,
        bit_measurements=nodes[MeasureInto],
        resets=nodes[Reset],
        t_depth=t_depth(routine.clifford_t),
    )


def _cost_tree(routine: Routine, known: dict[Routine, CostTree]) -> CostTree:
    if routine not in known:
        calls: Counter[Routine] = Counter()
        u3 = _own_u3(routine, 1, calls)
        parts = []
        for callee, times in calls.items():
            part = _cost_tree(callee, known)
            parts.append(replace(part, calls=times, cnot=times * part.cnot, u3=times * part.u3))
        u3 += sum(part.u3 for part in parts)
        known[routine] = CostTree(routine.name, 1, routine.cnots, u3, tuple(parts))
    return known[routine]


def _own_u3(routine: Routine, times: int, calls: Counter[Routine]) -> int:
    """The U3 gates of a routine and its loops, without the callees, which go into ``calls``."""
    if routine.ladder is not None:
        return times * len(routine.ladder.series)
    u3 = times * countOf(map(type, routine.steps), tuple)
    for use in routine.uses:
        if use.times == 1:
            calls[use.part] += times
        else:
            u3 += _own_u3(use.part, times * use.times, calls)
    return u3


def _merged(trees: list[tuple[CostTree, int]], depth: int) -> dict[str, Any]:
    """Merge trees of one name into one node. Each tree comes with how often its parent runs."""
    groups: dict[str, list[tuple[CostTree, int]]] = {}
    for tree, runs in trees if depth else ():
        for part, times in _named_parts(tree, runs):
            groups.setdefault(part.name, []).append((part, times))
    parts = [_merged(group, depth - 1) for group in groups.values()]
    totals = {
        key: sum(getattr(tree, key) * runs for tree, runs in trees)
        for key in ("calls", "cnot", "u3")
    }
    parts.sort(key=lambda part: -part["cnot"])
    return {"name": trees[0][0].name, **totals, "parts": parts}


def _named_parts(tree: CostTree, runs: int) -> Iterator[tuple[CostTree, int]]:
    """The blocks inside ``tree``, each with how often its parent runs.

    Lowering may wrap a block in a controlled form of the same name. That level is skipped.
    """
    for part in tree.parts:
        if part.name == tree.name:
            yield from _named_parts(part, runs * tree.calls)
        else:
            yield part, runs * tree.calls
