"""Amplifying a device's noise by repeating CNOTs, for zero-noise extrapolation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable

from qafe2_ir import Barrier, BlockLike, Circuit, Gate, If, InputError, Operation, gates
from qafe2_ir.checks import whole
from qafe2_ir.expressions import is_symbolic
from qafe2_passes.inlining import MAX_FLAT_GATES, flatten
from qafe2_passes.lowering import DEFAULT_ANCILLAS, lower
from qafe2_passes.lowering.one_qubit import Matrix, is_scalar, product, target_matrix, u3_angles

_IDENTITY: Matrix = (1, 0, 0, 1)
_X: Matrix = (0, 1, 1, 0)
_NEARLY = 1e-4  # compilers treat gates that commute to this accuracy as commuting


def fold(circuit: BlockLike, factor: int, *, ancillas: int = DEFAULT_ANCILLAS) -> Circuit:
    """The same operator, lowered and flat, with each CNOT replaced by ``factor`` CNOTs.

    A barrier follows each CNOT, so lowering and ``optimise`` keep them all. For a compiler that
    ignores barriers, a CNOT that could commute up to an equal one is written as (X ⊗ X) · CNOT ·
    (X ⊗ I), which is the same gate. That outlives cancelling, though not the synthesis of two-qubit
    blocks. Giurgica-Tiron et al., arXiv:2005.10921.

    Args:
        circuit: What to fold. Its parameters, and its nodes that are not gates, are kept.
        factor: An odd number. With 1, the result has exactly the lowered circuit's CNOTs.
        ancillas: The extra qubits that lowering may use.

    Examples:
        >>> from qafe2_ir import Circuit, gates
        >>> from qafe2_passes import count_resources, fold
        >>> bell = Circuit("bell", {"pair": 2}, [gates.h(0), gates.cx(0, 1)])
        >>> count_resources(fold(bell, 3)).cnot
        3
    """
    if (factor := whole("the factor of folding", factor, 1)) % 2 == 0:
        raise InputError(f"the factor of folding must be odd; got {factor}")
    flat = flatten(lower(circuit, ancillas=ancillas))
    if (size := factor * len(flat.operations)) > MAX_FLAT_GATES:
        raise InputError(
            f"{flat.name!r} folded {factor} times has about {size:,} gates, and at most "
            f"{MAX_FLAT_GATES:,} can be written out"
        )
    return flat.with_operations(_folded(flat.operations, factor))


def _folded(operations: Iterable[Operation], factor: int) -> list[Operation]:
    folder = _Folder()
    for operation in operations:
        if isinstance(operation, Gate) and operation.name == "cx":
            for _ in range(factor):
                folder.cnot(operation)
        elif (
            isinstance(operation, Gate)
            and operation.qubits
            and not is_symbolic(operation.parameters)
        ):
            folder.one_qubit(operation.qubits[0], target_matrix(operation))
        elif isinstance(operation, If):
            folder.flush(*operation.qubits)
            branches = _folded(operation.body, factor), _folded(operation.otherwise, factor)
            folder.operations.append(If(operation.condition, *branches))
        else:
            folder.flush(*operation.qubits)
            folder.operations.append(operation)
    folder.flush(*folder.pending)
    return folder.operations


class _Folder:
    """Collects gates, and wraps a CNOT in X gates wherever it could cancel an earlier one."""

    def __init__(self) -> None:
        self.operations: list[Operation] = []
        self.pending: dict[int, Matrix] = {}  # each wire's one-qubit gates since its last CNOT
        # For each wire, the latest CNOTs that commute with all that follows them on that wire:
        # those that have the wire as their control, and those that have it as their target.
        self._as_control: defaultdict[int, set[Gate]] = defaultdict(set)
        self._as_target: defaultdict[int, set[Gate]] = defaultdict(set)

    def one_qubit(self, wire: int, matrix: Matrix) -> None:
        self.pending[wire] = product(matrix, self.pending.get(wire, _IDENTITY))

    def cnot(self, gate: Gate) -> None:
        control, target = gate.qubits
        a, b, c, d = self.pending.get(target, _IDENTITY)
        if abs(a - d) + abs(b - c) > _NEARLY:
            self._as_target[target].clear()
        if abs(self.pending.get(control, _IDENTITY)[1]) > _NEARLY:
            self._as_control[control].clear()
        if meets_twin := gate in self._as_control[control] and gate in self._as_target[target]:
            self.one_qubit(control, _X)
            self._as_control[control].clear()
        self.flush(control, target)
        self.operations += [gate, Barrier(gate.qubits)]
        self._as_control[control].add(gate)
        self._as_target[target].add(gate)
        self._as_target[control].clear()
        self._as_control[target].clear()
        if meets_twin:
            self.pending.update({control: _X, target: _X})

    def flush(self, *wires: int) -> None:
        for wire in wires:
            if (matrix := self.pending.pop(wire, None)) is not None:
                angles, phase = u3_angles(matrix)
                if not is_scalar(matrix):
                    self.operations.append(gates.u3(*angles, wire))
                if phase:
                    self.operations.append(gates.gphase(phase))
