"""Dropping a circuit's smallest rotations under a bound on the error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from qafe2_ir import (
    Block,
    BlockLike,
    Call,
    Circuit,
    Expression,
    Gate,
    InputError,
    Operation,
    WalshSeries,
    as_block,
)
from qafe2_ir.blocks import MultiplexedRotation
from qafe2_ir.checks import finite
from qafe2_ir.rewriting import rebuilt
from qafe2_passes.traversal import call_counts, run_counts, weighted_leaves

# The distance of each gate from the identity is at most this multiple of its angle.
_DISTANCE_PER_RADIAN = {"rx": 0.5, "ry": 0.5, "rz": 0.5, "p": 1.0, "cp": 1.0}


def approximate(block: BlockLike, tolerance: float) -> tuple[Block, float]:
    """Drop the smallest rotations and Walsh terms while their errors sum to at most ``tolerance``.

    Args:
        block: The circuit.
        tolerance: The error to spend, in the operator norm.

    Returns:
        The circuit, and the error spent: a bound on the operator norm of the difference. A
        post-selected result of norm a may be off by that error divided by a.

    Examples:
        >>> from qafe2_ir.blocks import QFT
        >>> from qafe2_passes import approximate, count_resources
        >>> shorter, error = approximate(QFT(20), 1e-3)
        >>> count_resources(shorter).cnot < count_resources(QFT(20)).cnot, error <= 1e-3
        (True, True)
    """
    block = as_block(block)
    if finite("the tolerance", tolerance) < 0:
        raise InputError(f"the tolerance cannot be negative; got {tolerance}")
    if tolerance == 0:
        return block, 0.0
    uses = run_counts(call_counts(block))
    sizes, costs = [np.zeros(1)], [np.zeros(1)]
    for part, count in uses.items():
        if isinstance(part, MultiplexedRotation):
            size, times = np.abs(part.series.coefficients) / 2, np.ones(len(part.series))
        else:
            pairs = [(_distance(leaf), times) for leaf, times in weighted_leaves(part.operations)]
            size, times = np.array(pairs, dtype=float).reshape(-1, 2).T
        used = np.isfinite(size)
        sizes.append(size[used])
        costs.append(size[used] * times[used] * count)
    levels, level = np.unique(np.concatenate(sizes), return_inverse=True)
    spent = np.cumsum(np.bincount(level, np.concatenate(costs)))
    last = int(np.searchsorted(spent, tolerance, side="right")) - 1
    threshold, pruned = levels[last], dict[Block, Block]()

    def prune(leaf: Operation) -> list[Operation]:
        if isinstance(leaf, Call):
            return [pruned[leaf.block].on(leaf.qubits)]
        return [leaf] if _distance(leaf) > threshold else []

    for part in reversed(uses):
        if isinstance(part, MultiplexedRotation):
            series = part.series
            kept = series.coefficients * (np.abs(series.coefficients) / 2 > threshold)
            pruned[part] = replace(part, series=WalshSeries(series.bits, series.masks, kept))
        elif (body := rebuilt(part.operations, prune)) == part.operations:
            pruned[part] = part
        elif isinstance(part, Circuit):
            pruned[part] = part.with_operations(body)
        else:
            pruned[part] = Circuit(part.name, part.registers, body, part.scratch)
    return pruned[block], float(spent[last])


def _distance(leaf: Operation) -> float:
    if isinstance(leaf, Gate) and leaf.name in _DISTANCE_PER_RADIAN:
        (angle,) = leaf.parameters
        if not isinstance(angle, Expression):
            return _DISTANCE_PER_RADIAN[leaf.name] * abs(angle)
    return np.inf
