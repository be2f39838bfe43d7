"""Exact depth from tables of longest paths.

A part's table gives the longest path to each output wire (row) from each input wire (column).
Tables compose by the (max, +) matrix product, so a part is walked once however often it is used,
and the table of a loop is a matrix power.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qafe2_ir.walsh.ladder import ROTATION as LADDER_ROTATION
from qafe2_passes.lowering.angles import classify_all
from qafe2_passes.lowering.clifford_t import (
    AND,
    AND_T_GATES,
    ROTATION,
    T_GATE,
    TOFFOLI,
    UNDO,
    CliffordTCount,
)
from qafe2_passes.lowering.network import Exchange, Fence, LoweredLadder, Network, Use
from qafe2_passes.lowering.routine import Routine

Table: TypeAlias = NDArray[Any]
# For each wire, the longest path so far: a number, or a row of the table that is being built.
Paths: TypeAlias = dict[int, Any]
# What each step of a Clifford+T count adds to the length of a chain.
Lengths: TypeAlias = Mapping[tuple[str], int]

_NOTHING: Lengths = dict.fromkeys((ROTATION, T_GATE, TOFFOLI, AND, UNDO), 0)
# A Toffoli's T gates fit in three layers and an AND's in two, with no ancilla: Amy et al.,
# arXiv:1206.0758, and Gidney, arXiv:1709.06648.
_T_LAYERS: Lengths = {**_NOTHING, T_GATE: 1, TOFFOLI: 3, AND: 2}

_WIDEST_TABLE = 1024  # a table's size is quadratic in the width; a wider part is walked each time
_ENTRIES_PER_STEP = 2000  # the sums in a product that take as long as one step of a walk


def gate_depth(routine: Routine, gate_count: int) -> int:
    """The most CNOT and U3 gates on any chain."""
    return _PathFinder(routine, gate_count, None).longest()


def rotation_chain(count: CliffordTCount) -> int:
    """The most arbitrary rotations on any chain."""
    return _PathFinder(count, count.tally.rotations, {**_NOTHING, ROTATION: 1}).longest()


def non_clifford_chain(count: CliffordTCount) -> int:
    """The most rotations, T gates, Toffolis and undone ANDs on any chain."""
    return _PathFinder(count, sum(map(abs, count.tally)), dict.fromkeys(_NOTHING, 1)).longest()


def t_depth(count: CliffordTCount) -> int:
    """The most layers of T gates on any chain. Rotations that need synthesis take none."""
    tally = count.tally
    if not (t_gates := tally.t_gates + AND_T_GATES * tally.ands):
        return 0
    # Some Toffolis share their T gates with a neighbour, and have fewer than three of their own.
    return min(t_gates, _PathFinder(count, 3 * sum(map(abs, tally)), _T_LAYERS).longest())


class _PathFinder:
    """Finds the longest chain, of at most ``bound``. Without ``lengths``, each gate counts as 1."""

    def __init__(self, root: Network, bound: int, lengths: Lengths | None) -> None:
        self._root, self._lengths = root, lengths
        # Inverting a part exchanges the ANDs that it computes with those that it undoes.
        self._inverted = lengths and {**lengths, AND: lengths[UNDO], UNDO: lengths[AND]}
        # "No path" is a length so negative that no real path can lift it to zero.
        self._none = -4 * bound - 4
        self._dtype = np.dtype(np.int32 if bound < 2**26 else np.int64 if bound < 2**58 else object)
        self._tables: dict[tuple[Network, bool], Table] = {}
        self._sites: Counter[Network] = Counter()  # the number of places that call each part
        self._walks: dict[Network, int] = {}  # the steps in one walk, through all its parts
        self._count_steps(root)

    def longest(self) -> int:
        paths = dict.fromkeys(self._root.wires, 0)
        self._advance(paths, self._root, inverse=False, in_table=False)
        return int(max(paths.values(), default=0))

    def _count_steps(self, network: Network) -> None:
        for use in network.uses:
            self._sites[use.part] += 1
            if use.part not in self._walks:
                self._count_steps(use.part)
        below = sum(self._walks[use.part] * use.times for use in network.uses)
        self._walks[network] = len(network.steps) + below

    def _advance(self, paths: Paths, network: Network, inverse: bool, in_table: bool) -> None:
        """Extend ``paths`` in place through ``network``."""
        lengths = self._inverted if inverse else self._lengths
        for target, step in network.walk(inverse):
            if type(step) is int:
                one, other = paths[step], paths[target]
                joined = np.maximum(one, other) if in_table else one if one > other else other
                paths[step] = paths[target] = joined if lengths else joined + 1
            elif type(step) is tuple:
                if length := lengths[step] if lengths else 1:
                    paths[target] = paths[target] + length
            elif type(step) is Exchange:
                paths[target], paths[step.wire] = paths[step.wire], paths[target]
            elif type(step) is Use and step.qubits:
                entering = [paths[qubit] for qubit in step.qubits]
                leaving = self._through(step, entering, step.inverse != inverse, in_table)
                paths.update(zip(step.qubits, leaving, strict=True))
            elif type(step) is Fence and step.qubits and not step.node.finished:
                join: Any = np.maximum if in_table else max
                joined = reduce(join, [paths[wire] for wire in step.qubits])
                paths.update(dict.fromkeys(step.qubits, joined))

    def _through(self, use: Use[Any], entering: list[Any], inverse: bool, in_table: bool) -> Any:
        """The longest paths that leave the qubits of ``use``, given the paths that enter."""
        part, width = use.part, len(entering)
        columns = len(entering[0]) if in_table else 1
        if part.ladder is None and self._is_walked(use, columns):
            paths = dict(zip(part.wires, entering, strict=True))
            for _ in range(use.times):
                self._advance(paths, part, inverse, in_table)
            return paths.values()
        power = self._table(part, inverse)
        rows = np.array(entering, dtype=self._dtype).reshape(width, -1)
        times = use.times
        # Squaring costs as much as passing ``width`` columns through, so it stops at a few passes.
        while times > 1 and times * columns > 2 * width:
            if times & 1:
                rows = self._product(power, rows)
            power, times = self._product(power, power), times >> 1
        for _ in range(times):
            rows = self._product(power, rows)
        return rows if in_table else rows[:, 0].tolist()

    def _is_walked(self, use: Use[Any], columns: int) -> bool:
        """Whether walking the part's steps is quicker than making and using its table."""
        width, sites = len(use.qubits), self._sites[use.part]
        if use.times == 1 and (sites == 1 or width > _WIDEST_TABLE):
            return True
        # A product with one column is cheap, so the cost is making the table, which callers share.
        entries = width**2 * (columns if columns > 1 else 8 * width // sites)
        return use.times * self._walks[use.part] <= 8 * width + entries // _ENTRIES_PER_STEP

    def _product(self, later: Table, earlier: Table) -> Table:
        if earlier.shape[1] == 1:
            return np.asarray((later + earlier.T).max(axis=1, keepdims=True))
        result = np.full(earlier.shape, self._none, dtype=self._dtype)
        for wire, row in enumerate(earlier):
            np.maximum(result, later[:, wire, None] + row, out=result)
        return result

    def _table(self, part: Network, inverse: bool) -> Table:
        has_ands = isinstance(part, CliffordTCount) and (part.tally.ands or part.tally.undone)
        if inverse and (not has_ands or self._inverted == self._lengths):
            return self._table(part, False).T
        if (part, inverse) not in self._tables:
            table = np.full((len(part.wires),) * 2, self._none, dtype=self._dtype)
            np.fill_diagonal(table, 0)
            if part.ladder is None:
                paths = dict(zip(part.wires, table, strict=True))
                self._advance(paths, part, inverse, in_table=True)
                table = np.array(list(paths.values()), dtype=self._dtype)
            else:
                self._fill_ladder(table, part.ladder)
            self._tables[part, inverse] = table
        return self._tables[part, inverse]

    def _fill_ladder(self, table: Table, block: LoweredLadder) -> None:
        """Every gate of a ladder touches its target, so each path is a slice of the gate list."""
        steps = block.ladder.steps
        first, last = np.full(block.width, len(steps)), np.full(block.width, -1)
        np.minimum.at(first, steps, np.arange(len(steps)))
        np.maximum.at(last, steps, np.arange(len(steps)))
        first[-1], last[-1] = 0, len(steps) - 1
        counted = np.full(len(steps) + 1, not self._lengths)
        if lengths := self._lengths:
            is_t, is_rotation = classify_all(block.ladder.angles)
            counted[1:][steps == LADDER_ROTATION] = (
                is_t * lengths[T_GATE] + is_rotation * lengths[ROTATION]
            )
        before = np.cumsum(counted)
        outputs, inputs = np.nonzero(last[:, None] >= first)
        table[outputs, inputs] = (before[last[outputs] + 1] - before[first[inputs]]).tolist()
