"""Fewer CNOTs in a list of gates, by running each rewriting in turn until none helps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import cast

from qafe2_ir import Body, Circuit, Gate, gates
from qafe2_ir.operations import touched
from qafe2_passes.inlining import flatten
from qafe2_passes.lowering import lower
from qafe2_passes.optimising.controlled_paulis import merge_cnots
from qafe2_passes.optimising.resynthesis import resynthesise
from qafe2_passes.optimising.rotation_merging import merge_rotations
from qafe2_passes.optimising.steps import (
    Step,
    count_cnots,
    from_gates,
    fused,
    inverse,
    slid,
    to_gates,
)
from qafe2_passes.optimising.toffoli_pairs import pair_toffolis

# Beyond this many CNOTs, the search is cut short where it gains little, so that time stays linear.
_MANY_CNOTS = 5000
_LEAST_SHARE = 0.02  # what a sweep must then save to earn another


def reduce_cnots(run: Sequence[Gate]) -> list[Gate]:
    """The same unitary, global phase included, in ``cx``, ``u3`` and ``gphase``.

    Args:
        run: Any gates of the table, in the order in which they act.
    """
    forms = [pair_toffolis(run)]
    if any(gate.name == "swap" for gate in run):
        # Lowering gathers the swaps at the end, but where a swap stands it may join other gates.
        forms.append([_swapped_in_place(part) for part in forms[0]])
    width = 1 + max(touched(run), default=0)
    starts = [fused(from_gates(_lowered(form, width))) for form in forms]
    if len(starts) > 1 and count_cnots(starts[0]) > _MANY_CNOTS:
        starts = [min((resynthesise(start, 2, cliffords=False) for start in starts), key=_cost)]
    steps = min(map(_settled, starts), key=_cost)
    # Merging rotations saves no CNOT itself, but frees the CNOTs round each rotation that goes.
    while (before := count_cnots(steps)) > 1:
        merged = merge_rotations(old := to_gates(steps))
        changed = len({*map(id, old)} - {*map(id, merged)})
        if _is_progress(before, before - changed):  # each changed gate may free about one CNOT
            steps = min(steps, _settled(from_gates(merged)), key=_cost)
        if not _is_progress(before, count_cnots(steps)):
            break
    return _lowered(to_gates(steps), width)


def _swapped_in_place(part: Body) -> Body:
    if type(part) is not Gate or part.name != "swap":
        return part
    return [gates.cx(*part.qubits), gates.cx(*part.qubits[::-1]), gates.cx(*part.qubits)]


def _lowered(body: Body, width: int) -> list[Gate]:
    lowered = lower(Circuit("run", {"q": width}, body), ancillas=0)
    return cast("list[Gate]", list((flatten(lowered) if lowered.nesting else lowered).operations))


def _cost(steps: list[Step]) -> tuple[int, int]:
    return count_cnots(steps), len(steps)


def _is_progress(before: int, after: int) -> bool:
    return before - after > (_LEAST_SHARE * before if before > _MANY_CNOTS else 0)


def _settled(given: Iterable[Step]) -> list[Step]:
    """The fixed point of sweeps that go forwards and backwards in turn."""
    steps = fused(given)
    cnots, idle, sweeps = count_cnots(steps), 0, 0
    patience = 1 if cnots > _MANY_CNOTS else 2
    while idle < patience:
        # Synthesis hides Clifford gates from ``merge_cnots``, so most of it comes last.
        is_stuck = idle == patience - 1
        steps = slid(fused(resynthesise(steps, 2, cliffords=is_stuck)))
        steps = fused(merge_cnots(steps))
        if is_stuck:
            steps = fused(resynthesise(steps, 3, cliffords=True))
        before, cnots = cnots, count_cnots(steps)
        idle = 0 if _is_progress(before, cnots) else idle + 1
        steps, sweeps = inverse(steps), sweeps + 1
    return inverse(steps) if sweeps % 2 else steps
