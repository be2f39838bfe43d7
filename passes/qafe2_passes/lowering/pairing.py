"""Finding the ANDs that need no control when the block round them is controlled."""

from __future__ import annotations

from collections.abc import Sequence

from qafe2_ir import Adjoint, Call, Operation
from qafe2_ir.blocks import And


def paired_ands(operations: Sequence[Operation]) -> set[int]:
    """The positions of each ``And`` that a later operation undoes, and of that later operation.

    Where the controls are off such a pair is the identity, so neither needs the controls.
    """
    paired: set[int] = set()
    pending: list[tuple[int, Call]] = []
    for position, operation in enumerate(operations):
        match operation:
            case Call(And()):
                pending.append((position, operation))
            case Adjoint((Call(And()) as undone,)):
                places = (at for at in reversed(range(len(pending))) if pending[at][1] == undone)
                if (at := next(places, None)) is not None:
                    paired.update((pending[at][0], position))
                    # A later AND that does not commute with this one must keep its controls.
                    pending[at:] = [item for item in pending[at + 1 :] if _commute(item[1], undone)]
    return paired


def _commute(first: Call, second: Call) -> bool:
    return first.qubits[2] not in second.qubits and second.qubits[2] not in first.qubits
