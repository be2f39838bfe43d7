"""Walking a block's structure down to its gates, calls and readings."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from qafe2_ir import Adjoint, Body, Conjugate, Controlled, Operation, Repeat
from qafe2_ir.operations import as_operations


def weighted_leaves(
    operations: Iterable[Operation], times: int = 1
) -> Iterator[tuple[Operation, int]]:
    """Each gate, call and reading, with the number of times that it runs."""
    for operation in operations:
        match operation:
            case Controlled(body=body) | Adjoint(body=body):
                yield from weighted_leaves(body, times)
            case Repeat(count, body):
                yield from weighted_leaves(body, times * count)
            case Conjugate(outer, inner):
                yield from weighted_leaves(outer, 2 * times)
                yield from weighted_leaves(inner, times)
            case _:
                yield operation, times


def rebuilt(
    operations: Iterable[Operation], replace: Callable[[Operation], Body]
) -> tuple[Operation, ...]:
    """The same structure, with each gate, call and reading passed through ``replace``."""

    def one(operation: Operation) -> Body:
        match operation:
            case Controlled(controls, body, values):
                return Controlled(controls, rebuilt(body, replace), values)
            case Adjoint(body):
                return Adjoint(rebuilt(body, replace))
            case Repeat(count, body):
                return Repeat(count, rebuilt(body, replace))
            case Conjugate(outer, inner):
                return Conjugate(rebuilt(outer, replace), rebuilt(inner, replace))
        return replace(operation)

    return as_operations([one(operation) for operation in operations])
