"""A rotation by a computed number, with all its terms in one layer."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qafe2_ir import gates
from qafe2_ir.blocks.arithmetic.computed import ComputedRotation
from qafe2_ir.errors import InputError
from qafe2_ir.operations import Body, Conjugate


@dataclass(frozen=True, eq=False)
class LayeredRotation(ComputedRotation):
    """A ``ComputedRotation`` with all its rotations in one layer, for error correction.

    CNOTs put each term's parity, the target's included, on the highest bit of that term. The
    rotations then act on different qubits, and can run at once.

    Args:
        computation: A block of reversible logic, as for ``ComputedFlag``.
        outputs: The qubits of the computation that hold the number, low bit first.
        series: The angle as a function of that number. No two terms may share their highest bit.

    Registers: ``index`` and ``target`` (1).

    Cost: the computation, its undoing, and for each term one rotation and two or more CNOTs.

    Examples:
        >>> from qafe2_ir import Circuit, WalshSeries
        >>> from qafe2_ir.blocks import LayeredRotation
        >>> from qafe2_passes import count_resources
        >>> series = WalshSeries(3, [1, 2, 4], [0.1, 0.2, 0.4])
        >>> block = LayeredRotation(Circuit("same", {"index": 3}), [0, 1, 2], series)
        >>> count_resources(block).rotations, count_resources(block).rotation_depth
        (3, 1)
    """

    def __post_init__(self) -> None:
        super().__post_init__()
        masks = self.series.masks.tolist()
        if len(set(map(int.bit_length, masks))) < len(masks):
            raise InputError(
                f"LayeredRotation needs terms with different highest bits; got masks {masks!r:.60}"
            )

    def use(self, wires: Sequence[int], target: int) -> Body:
        qubits = [target, *(wires[qubit] for qubit in self.outputs)]
        held = [1 << place for place in range(len(qubits))]  # each qubit's parity, as a mask
        parities, rotations = [], []
        terms = zip(self.series.masks.tolist(), self.series.coefficients.tolist(), strict=True)
        for mask, angle in sorted(terms):
            place, wanted = mask.bit_length(), mask << 1 | 1
            while missing := held[place] ^ wanted:
                source = missing.bit_length() - 1
                parities.append(gates.cx(qubits[source], qubits[place]))
                held[place] ^= held[source]
            rotations.append(gates.rz(angle, qubits[place]))
        return Conjugate([gates.rx(math.pi / 2, target), parities], rotations)

    def scaled(self, factor: float) -> LayeredRotation:
        return LayeredRotation(self.computation, self.outputs, self.series.scaled(factor))
