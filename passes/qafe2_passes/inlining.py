"""Passes that open up a circuit's hierarchy."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from qafe2_ir import (
    Adjoint,
    Block,
    Call,
    Circuit,
    Conjugate,
    Controlled,
    Gate,
    InputError,
    Operation,
    Repeat,
)
from qafe2_ir.rewriting import inverted, rewired

MAX_FLAT_GATES = 20_000_000


def expose_scratch(block: Block) -> Circuit:
    """The same hierarchy with all scratch qubits in one last register, ``scratch``.

    Blocks that need none, at any depth, are kept as they are.
    """
    exposed: dict[Block, Block] = {}

    def visit(inner: Block) -> Block:
        if inner not in exposed:
            start = inner.width + inner.scratch
            operations = tuple(widen(operation, start) for operation in inner.operations)
            width = max(
                (max(op.qubits, default=0) + 1 for op in operations if op.qubits), default=0
            )
            extra = max(width, start) - inner.width
            registers = inner.registers.extended("scratch", extra)
            exposed[inner] = Circuit(inner.name, registers, operations) if extra else inner
        return exposed[inner]

    def widen(operation: Operation, start: int) -> Operation:
        def each(operations: Sequence[Operation]) -> list[Operation]:
            return [widen(child, start) for child in operations]

        match operation:
            case Call(callee, qubits):
                wider = visit(callee)
                return wider.on(qubits, range(start, start + wider.width - callee.width))
            case Controlled(controls, body, values):
                return Controlled(controls, each(body), values)
            case Adjoint(body):
                return Adjoint(each(body))
            case Repeat(count, body):
                return Repeat(count, each(body))
            case Conjugate(outer, inner):
                return Conjugate(each(outer), each(inner))
        return operation

    result = visit(block)
    if isinstance(result, Circuit):
        return result
    return Circuit(block.name, block.registers, block.on(range(block.width)))


def lift_readings(block: Block) -> Circuit:
    """The same circuit with every post-selection and measurement at its top level."""
    if not isinstance(block, Circuit):
        return Circuit(block.name, block.registers, block.on(range(block.width)))
    if not any(isinstance(op, Call) and op.finished for op in block.operations):
        return block
    operations: list[Operation] = []
    start, scratch = block.width + block.scratch, 0
    for operation in block.operations:
        if isinstance(operation, Call) and operation.finished:
            callee = lift_readings(operation.block)
            scratch = max(scratch, callee.scratch)
            wiring = [*operation.qubits, *range(start, start + callee.scratch)]
            operations += rewired(callee.operations, wiring)
        else:
            operations.append(operation)
    return Circuit(block.name, block.registers, operations, block.scratch + scratch)


def flatten(block: Block) -> Circuit:
    """The same circuit as one list: gates, controlled single gates, and readings.

    Scratch stays scratch. A circuit of over 20 million gates is refused before it is written out.
    """
    exposed = expose_scratch(block) if _hides_scratch(block, {}) else block
    if (size := _size(exposed.operations, {})) > MAX_FLAT_GATES:
        raise InputError(
            f"{block.name!r} has {size:,} gates, and at most {MAX_FLAT_GATES:,} can be written "
            "out; count it with the estimator, or save it as JSON"
        )
    bodies: dict[Block, list[Operation]] = {}

    def flat(operations: Iterable[Operation]) -> Iterator[Operation]:
        for operation in operations:
            match operation:
                case Call(callee, qubits):
                    if callee not in bodies:
                        bodies[callee] = list(flat(callee.operations))
                    yield from rewired(bodies[callee], qubits)
                case Controlled(controls, body, values):
                    yield from (_controlled(controls, values, part) for part in flat(body))
                case Adjoint(body):
                    yield from inverted(list(flat(body)))
                case Repeat(count, body):
                    if count and (once := list(flat(body))):
                        yield from once * count
                case Conjugate(outer, inner):
                    before = list(flat(outer))
                    yield from [*before, *flat(inner), *inverted(before)]
                case _:
                    yield operation

    scratch = exposed.width + exposed.scratch - block.width
    return Circuit(block.name, block.registers, flat(exposed.operations), scratch)


def _controlled(controls: tuple[int, ...], values: tuple[int, ...], part: Operation) -> Operation:
    if isinstance(part, Controlled):
        return Controlled(controls + part.controls, part.body, values + part.values)
    return Controlled(controls, part, values) if controls else part


def called_blocks(operations: Iterable[Operation]) -> Iterator[Block]:
    """The blocks that ``operations`` call directly, with repeats."""
    for operation in operations:
        match operation:
            case Call(callee):
                yield callee
            case Controlled(body=body) | Adjoint(body=body) | Repeat(body=body):
                yield from called_blocks(body)
            case Conjugate(outer, inner):
                yield from called_blocks(outer + inner)


def _hides_scratch(block: Block, known: dict[Block, bool]) -> bool:
    if block not in known:
        callees = called_blocks(block.operations)
        known[block] = any(c.scratch > 0 or _hides_scratch(c, known) for c in callees)
    return known[block]


def _size(operations: Iterable[Operation], known: dict[Block, int]) -> int:
    total = 0
    for operation in operations:
        match operation:
            case Gate():
                total += 1
            case Call(callee):
                if callee not in known:
                    known[callee] = _size(callee.operations, known)
                total += known[callee]
            case Controlled(body=body) | Adjoint(body=body):
                total += _size(body, known)
            case Repeat(count, body):
                total += count * _size(body, known)
            case Conjugate(outer, inner):
                total += 2 * _size(outer, known) + _size(inner, known)
    return total
