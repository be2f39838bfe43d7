"""Networks of Toffoli gates that compute the AND of many wires.

All these networks but ``fredkin`` leave phases and garbage behind, so they belong in a
conjugation's outer part.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from qafe2_ir import Block, Body, Conjugate, Registers, gates
from qafe2_ir.blocks import And, RelativeToffoli
from qafe2_ir.expressions import Angle, Expression
from qafe2_passes.lowering.clifford_t import AND_T_GATES, Tally

_RELATIVE_TOFFOLI = RelativeToffoli()


@dataclass(frozen=True, eq=False)
class ToffoliMark(Block):
    """An empty block that tells the Clifford+T count about the gates beside it.

    Those gates make up ``toffolis`` Toffolis, to which ``t_gates`` of their T gates belong.
    """

    toffolis: int
    t_gates: int

    @property
    def registers(self) -> Registers:
        return Registers()

    def decompose(self) -> Body:
        return ()


RELATIVE_MARK = ToffoliMark(1, 4).on()
# The controlled S that makes a relative-phase Toffoli exact.
CORRECTION_MARK = ToffoliMark(0, 3).on()
_LINK_MARK = ToffoliMark(1, 2).on()


def toffoli_tally(block: Block, controls: int) -> Tally:
    """What to add to the count of a block's gates if it is an AND, a Toffoli or a mark of one."""
    if type(block) is And:
        # An AND's own T gates are counted through ``ands``. Under controls its central CNOT becomes
        # a Toffoli, which in the inverse stands for the correction after the measurement.
        return Tally(t_gates=-AND_T_GATES, ands=1)
    if type(block) is RelativeToffoli and not controls:
        return Tally(toffolis=1, toffoli_t_gates=4)
    if type(block) is ToffoliMark:
        return Tally(toffolis=block.toffolis, toffoli_t_gates=block.t_gates)
    return Tally()


def is_toffoli(angle: Angle, controls: int) -> bool:
    """Whether RZ(angle) under so many controls is a Toffoli, up to a phase on the controls."""
    return controls == 2 and not isinstance(angle, Expression) and math.isclose(abs(angle), math.pi)


def relative_toffoli(first: int, second: int, target: int) -> Body:
    """A Toffoli up to a sign, in 3 CNOTs."""
    return _RELATIVE_TOFFOLI.on(first, second, target)


def fredkin(control: int, first: int, second: int) -> Body:
    """The exact controlled swap in 7 CNOTs.

    It is a Toffoli between two CNOTs. The first CNOT merges with the Toffoli's first CNOT.
    """
    t, tdg, cx = gates.t, gates.tdg, gates.cx
    return [
        [gates.s(second), gates.sdg(first), cx(second, first), gates.s(first), gates.h(second)],
        [tdg(second), cx(control, second), t(second), cx(first, second)],
        [tdg(second), cx(control, second), t(second), gates.h(second)],
        [t(first), t(control), cx(control, first), tdg(first), cx(control, first)],
        [cx(second, first), RELATIVE_MARK, CORRECTION_MARK],
    ]


def reduce_controls(controls: Sequence[int], clean: Sequence[int]) -> tuple[Body, list[int]]:
    """Replace two or more controls by fewer, at 3 CNOTs for each control removed.

    Returns the gates, and the wires whose AND is that of the controls: two if there is one clean
    ancilla and more than two controls, otherwise one.
    """
    steps: list[Body] = [relative_toffoli(controls[0], controls[1], clean[0])]
    if len(controls) == 2:
        return steps, [clean[0]]
    compute, rest = conditionally_clean_and(controls[:2], controls[2:])
    if len(clean) == 1:
        return [steps, compute], [clean[0], rest]
    return [steps, compute, relative_toffoli(clean[0], rest, clean[1])], [clean[1]]


def conditionally_clean_and(ones: Sequence[int], inputs: Sequence[int]) -> tuple[Body, int]:
    """Leave the AND of ``inputs`` on one wire, provided that both wires in ``ones`` are 1.

    Returns the gates and that wire. The answer matters only where all the wires read so far are 1,
    so those wires serve as conditionally clean ancillas. Khattar and Gidney, arXiv:2407.17966.
    """
    steps: list[Body] = []
    spares, slot = [ones[0]], ones[1]
    partial = []
    for first, second in zip(inputs[::2], inputs[1::2], strict=False):
        steps += [relative_toffoli(first, second, slot), gates.x(slot)]
        partial.append(slot)
        spares.append(first)
        slot = second
    result = inputs[-1] if len(inputs) % 2 else partial.pop()
    while partial:
        earlier = partial.pop()
        slot = spares[len(partial)]
        steps += [relative_toffoli(result, earlier, slot), gates.x(slot)]
        result = slot
    return steps, result


def v_chain(controls: Sequence[int], target: int, borrowed: Sequence[int]) -> Body:
    """Flip ``target`` by the AND of m controls, through m − 2 wires in any state: 4m − 5 CNOTs.

    Each link of the chain is a Toffoli before and after the links below it. The second half of the
    first Toffoli cancels the first half of the second. Iten et al., arXiv:1501.06911.
    """
    links = [*borrowed[: len(controls) - 2], target]
    entries: list[Body] = []
    for control, below, wire in zip(controls[2:], links, links[1:], strict=False):
        eighth = gates.ry(math.pi / 4, wire)
        entries.append([eighth, gates.cx(control, wire), eighth, gates.cx(below, wire), _LINK_MARK])
    return Conjugate(entries[::-1], relative_toffoli(controls[0], controls[1], links[0]))
