"""Commuting, cancelling and fusing the gates of a lowered circuit."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from qafe2_ir import BlockLike, Circuit, Gate, If, Operation, gates
from qafe2_ir.errors import UnboundError
from qafe2_ir.expressions import is_symbolic
from qafe2_passes.inlining import flatten
from qafe2_passes.lowering import DEFAULT_ANCILLAS, lower
from qafe2_passes.lowering.builder import RoutineBuilder
from qafe2_passes.lowering.one_qubit import commutes, product, target_matrix, u3_angles
from qafe2_passes.lowering.symbolic import SymbolicU3

_LOOK_BACK = 64  # keeps the pass linear in the number of gates


def optimise(block: BlockLike, *, ancillas: int = DEFAULT_ANCILLAS) -> Circuit:
    """Lower and flatten a circuit, then shorten it exactly, across the boundaries of its blocks.

    Each gate moves back through the dependency graph past the gates that commute with it, until it
    cancels an equal CNOT or fuses with a one-qubit gate.

    Args:
        block: The circuit.
        ancillas: The qubits that lowering may add.

    Returns:
        A flat circuit of ``cx``, ``u3`` and ``gphase``, with the same parameters, barriers,
        post-selections, measurements and conditions.

    Examples:
        >>> from qafe2_ir import Circuit, gates
        >>> from qafe2_passes import optimise
        >>> circuit = Circuit("fan", {"q": 3}, [gates.cx(0, 1), gates.cx(0, 2), gates.cx(0, 1)])
        >>> optimise(circuit).operations
        (Gate(name='cx', qubits=(0, 2), parameters=()),)
    """
    flat = flatten(lower(block, ancillas=ancillas))
    return flat.with_operations(_shortened(flat.operations, range(flat.width + flat.scratch)))


def _shortened(operations: Sequence[Operation], wires: range) -> Sequence[Operation]:
    """A flat, lowered list, swept until it gets no shorter. Each branch is swept on its own."""
    operations = [
        If(op.condition, _shortened(op.body, wires), _shortened(op.otherwise, wires))
        if type(op) is If
        else op
        for op in operations
    ]
    while True:
        builder = RoutineBuilder()
        for operation in _sweep(operations):
            if isinstance(operation, Gate):
                builder.gate(operation, wires)
            else:
                builder.fence(operation, operation.qubits)
        shorter = builder.routine().operations(wires)
        if len(shorter) >= len(operations):
            return operations
        operations = shorter


def _sweep(operations: Sequence[Operation]) -> list[Operation]:
    """One pass in which each gate moves back to a gate that it cancels or fuses with, if any."""
    # The graph: for each wire, the positions of the gates on it, in order.
    on_wire: defaultdict[int, list[int]] = defaultdict(list)
    kept: dict[int, Operation] = {}
    phases: list[Operation] = []

    def reachable(operation: Operation, wire: int) -> Iterator[int]:
        """The gates on ``wire`` that ``operation`` can come next to, nearest first."""
        axis = _axis(operation, wire)
        for position in reversed(on_wire[wire][-_LOOK_BACK:]):
            yield position
            if axis is None or _axis(kept[position], wire) != axis:
                return

    def partner(operation: Operation) -> int | None:
        if not isinstance(operation, Gate) or not operation.qubits:
            return None
        for position in reachable(operation, operation.qubits[0]):
            earlier = kept[position]
            if operation.name == "u3" and isinstance(earlier, Gate) and earlier.name == "u3":
                if _can_fuse(operation, earlier):
                    return position
            elif earlier == operation and position in reachable(operation, operation.qubits[1]):
                return position
        return None

    for position, operation in enumerate(operations):
        if (match := partner(operation)) is None:
            kept[position] = operation
            for wire in operation.qubits:
                on_wire[wire].append(position)
            continue
        earlier = kept[match]
        assert isinstance(operation, Gate)
        assert isinstance(earlier, Gate)
        if is_symbolic(operation.parameters + earlier.parameters):
            fused = SymbolicU3(*operation.parameters).after(SymbolicU3(*earlier.parameters))
            assert fused is not None
            kept[match] = gates.u3(*fused, operation.qubits)
        elif operation.name == "u3":
            angles, phase = u3_angles(product(target_matrix(operation), target_matrix(earlier)))
            kept[match] = gates.u3(*angles, operation.qubits)
            phases.append(gates.gphase(phase))
        else:
            del kept[match]
            for wire in operation.qubits:
                recent = on_wire[wire][-_LOOK_BACK:]
                del on_wire[wire][recent.index(match) - len(recent)]
    return [*phases, *kept.values()]


def _can_fuse(later: Gate, earlier: Gate) -> bool:
    if not is_symbolic(later.parameters + earlier.parameters):
        return True
    return SymbolicU3(*later.parameters).after(SymbolicU3(*earlier.parameters)) is not None


def _axis(operation: Operation, wire: int) -> str | None:
    """The Pauli operator on ``wire`` that the operation commutes with, if there is one."""
    if not isinstance(operation, Gate):
        return None
    if operation.name == "cx":
        return "z" if wire == operation.qubits[0] else "x"
    try:
        matrix = target_matrix(operation)
    except UnboundError:
        return next(filter(SymbolicU3(*operation.parameters).commutes, "zx"), None)
    return "z" if commutes(matrix, "z") else "x" if commutes(matrix, "x") else None
