"""Counting the gates of a lowered hierarchy, once for each distinct block."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

from qafe2_ir import Block, BlockLike, Call, Gate, InputError, Measure, PostSelect
from qafe2_passes.approximation import approximate
from qafe2_passes.lowering.lowerer import DEFAULT_ANCILLAS, lower_and_count_toffolis
from qafe2_passes.lowering.routine import LoweredLadder
from qafe2_passes.resources.depth import depths
from qafe2_passes.resources.rotations import classify, u3_rotations
from qafe2_passes.traversal import weighted_leaves

_T_PER_BIT = 3  # Ross and Selinger, arXiv:1403.2975: 3 log₂(1/ε) to leading order


@dataclass(frozen=True)
class CostTree:
    """Where the gates lie. The counts cover all ``calls`` that one use of the parent makes.

    Each of ``parts`` is a named block inside, counted for one call of this block.
    """

    name: str
    calls: int
    cnot: int
    u3: int
    parts: tuple[CostTree, ...] = field(default=(), repr=False)

    def breakdown(self, depth: int = 3) -> dict[str, Any]:
        """Nested dictionaries of totals over the whole circuit, with namesakes merged."""
        return _merged([(self, 1)], depth)


@dataclass(frozen=True)
class Resources:
    """The exact size of a lowered circuit.

    Attributes:
        qubits: Registers, scratch and ancillas together.
        cnot: CNOT gates.
        u3: U3 gates.
        depth: The longest chain of those gates, with all qubits connected.
        toffoli: Toffoli gates, exact or up to a phase, that the CNOTs and U3s include.
        t_gates: Euler angles of the U3 gates that are odd multiples of π/4.
        rotations: Euler angles that are no multiple of π/4, and need synthesis.
        rotation_depth: The most such rotations on any chain of gates.
        error: The bound on the operator-norm error that lowering spent; 0 if it was exact.
        tree: Where the CNOTs and U3s lie.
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

    def t_count(self, accuracy: float = 1e-3) -> int:
        """A model of the T gates, if all rotations together have synthesis error ``accuracy``."""
        if not 0 < accuracy < 1:
            raise InputError(f"the synthesis accuracy must lie between 0 and 1; got {accuracy!r}")
        bits = math.log2(max(self.rotations, 1)) - math.log2(accuracy)
        return self.t_gates + self.rotations * math.ceil(_T_PER_BIT * bits)

    def as_dict(self, accuracy: float = 1e-3) -> dict[str, Any]:
        """The counts for JSON, with the T model at this synthesis accuracy."""
        names = [entry.name for entry in fields(self) if entry.name not in ("tree", "error")]
        return {name: getattr(self, name) for name in names} | {
            "lowering_error": self.error,
            "t_count_model": self.t_count(accuracy),
            "synthesis_accuracy": accuracy,
        }


def count_resources(
    block: BlockLike, *, ancillas: int = DEFAULT_ANCILLAS, tolerance: float = 0.0
) -> Resources:
    """The resources of ``lower(block, ancillas=…, tolerance=…)``, which is never written out."""
    pruned, error = approximate(block, tolerance)
    lowered, toffolis = lower_and_count_toffolis(pruned, ancillas)
    counts, tree = _count(lowered, {})
    depth, rotation_depth = depths(lowered, counts["cx"] + counts["u3"])
    return Resources(
        qubits=lowered.width + lowered.scratch,
        cnot=counts["cx"],
        u3=counts["u3"],
        depth=depth,
        toffoli=toffolis,
        t_gates=counts["t"],
        rotations=counts["rotations"],
        rotation_depth=rotation_depth,
        error=error,
        tree=tree,
    )


def _count(
    block: Block, known: dict[int, tuple[Counter[str], CostTree]]
) -> tuple[Counter[str], CostTree]:
    # Lowering shares its blocks, so identity finds them again without hashing their gates.
    if id(block) in known:
        return known[id(block)]
    counts: Counter[str] = Counter()
    calls: dict[int, tuple[Block, int]] = {}
    if isinstance(block, LoweredLadder):
        t_gates, arbitrary = (int(flags.sum()) for flags in classify(block.ladder.angles))
        counts.update(cx=block.ladder.cnots, u3=len(block.series), t=t_gates, rotations=arbitrary)
    else:
        for leaf, times in weighted_leaves(block.operations):
            match leaf:
                case Call(callee):
                    calls[id(callee)] = callee, calls.get(id(callee), (callee, 0))[1] + times
                case Gate("cx"):
                    counts["cx"] += times
                case Gate("u3", _, angles):
                    t_gates, arbitrary = u3_rotations(*angles)
                    counts["u3"] += times
                    counts["t"] += times * t_gates
                    counts["rotations"] += times * arbitrary
                case Gate("gphase") | PostSelect() | Measure():
                    pass
                case _:
                    raise InputError(f"{block.name!r}: cannot count {leaf!r}, which is not lowered")
    parts = []
    for callee, times in calls.values():
        each, part = _count(callee, known)
        counts.update({key: times * value for key, value in each.items()})
        parts.append(replace(part, calls=times, cnot=times * part.cnot, u3=times * part.u3))
    known[id(block)] = counts, CostTree(block.name, 1, counts["cx"], counts["u3"], tuple(parts))
    return known[id(block)]


def _merged(namesakes: list[tuple[CostTree, int]], depth: int) -> dict[str, Any]:
    """One node from trees of one name, each with the number of times that its parent runs."""
    groups: dict[str, list[tuple[CostTree, int]]] = {}
    for tree, runs in namesakes if depth else ():
        for part, times in _named_parts(tree, runs):
            groups.setdefault(part.name, []).append((part, times))
    parts = [_merged(group, depth - 1) for group in groups.values()]
    totals = {
        key: sum(getattr(tree, key) * runs for tree, runs in namesakes)
        for key in ("calls", "cnot", "u3")
    }
    parts.sort(key=lambda part: -part["cnot"])
    return {"name": namesakes[0][0].name, **totals, "parts": parts}


def _named_parts(tree: CostTree, runs: int) -> Iterator[tuple[CostTree, int]]:
    """Lowering may wrap a block in a controlled form of itself, which is no level of its own."""
    for part in tree.parts:
        if part.name == tree.name:
            yield from _named_parts(part, runs * tree.calls)
        else:
            yield part, runs * tree.calls
