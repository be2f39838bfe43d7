"""Lowering that keeps T gates apart. Fused into one U3, H T H T would be three rotations."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import lru_cache

from qafe2_ir import Block, Circuit, Controlled, Gate, If, Operation
from qafe2_ir.rewriting import rewired
from qafe2_passes.inlining import flatten
from qafe2_passes.lowering import lower


def lower_unfused(block: Block, *kinds: type) -> Circuit:
    """The same operator as one list of ``cx``, ``u3`` and ``gphase``, each gate lowered alone.

    If ``kinds`` are given, only nodes of those classes are lowered, and other gates stay.
    """
    flat = flatten(block)
    lowered = _each_lowered(flat.operations, kinds or (Gate, Controlled))
    return flat.with_operations(lowered, flat.scratch)


def _each_lowered(operations: Iterable[Operation], kinds: tuple[type, ...]) -> Iterator[Operation]:
    for node in operations:
        if type(node) in kinds:
            (local,) = rewired([node], {wire: at for at, wire in enumerate(node.qubits)})
            yield from rewired(_lowered(local), node.qubits)
        elif isinstance(node, If):
            branches = (_each_lowered(part, kinds) for part in (node.body, node.otherwise))
            yield If(node.condition, *branches)
        else:
            yield node


@lru_cache(1024)
def _lowered(gate: Operation) -> tuple[Operation, ...]:
    return flatten(lower(Circuit("gate", {"q": len(gate.qubits)}, gate), ancillas=0)).operations
