"""Merging two CNOTs into one or none, through the Clifford gates and rotations between them.

A CNOT is C(Z, X), where C(P, Q) = C(Q, P) applies the Pauli operator Q if the Pauli operator P is
−1. Moving C(P, Q) through a Clifford gate conjugates P and Q, and a rotation lets it pass if both
commute with the rotation. Two that share P multiply to C(P, Q₁Q₂), which takes no CNOT if Q₁ = Q₂,
and one CNOT at any place where P and Q₁Q₂ each act on one wire. This one rule covers commutation,
triangles of three CNOTs, and the swap-free rules of Fagan and Duncan (arXiv:1901.10114).

Hashes of the operators find likely pairs in linear time. Moving the operators proves each merge.
"""

from __future__ import annotations

import random
from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from qafe2_passes.lowering.one_qubit import Matrix, adjoint, matrix_of, product
from qafe2_passes.optimising.steps import IDENTITY, PAULIS, Step, X, Y, Z, pauli_images, undone

_PARTNERS = 12  # how many earlier CNOTs with the same P each CNOT is tried with
_REACH = 400  # how many gates an operator may move through
_SPACING = 2**32  # between the positions of the given steps, to leave room for new steps

_H = matrix_of("h", ())
_TO_Z = {X: _H, Z: IDENTITY, Y: matrix_of("sx", ())}  # each U has U P U† = Z


class _Pauli(NamedTuple):
    """A signed product of Paulis, by wire."""

    sign: int
    factors: dict[int, int]


class _End(NamedTuple):
    """A CNOT seen as C(P, Q): its index, the wire and Pauli of P and of Q, and the hash of Q."""

    at: int
    p: tuple[int, int]
    q: tuple[int, int]
    q_hash: int


def merge_cnots(steps: Sequence[Step]) -> list[Step]:
    """The same unitary, after one sweep that merges pairs of CNOTs."""
    ends, spans = _hashed(steps)
    circuit = _Circuit(steps)
    sharing: defaultdict[int, list[_End]] = defaultdict(list)
    for p_hash, second in ends:
        for first in sharing[p_hash][: -_PARTNERS - 1 : -1]:
            if (both := first.q_hash ^ second.q_hash) in (0, p_hash):
                places = [second.at]
            elif both in spans or both ^ p_hash in spans:
                product_spans = spans.get(both) or spans[both ^ p_hash]
                places = [*_overlaps(spans[p_hash], product_spans, first.at, second.at)]
            else:
                continue
            if any(circuit.merge(first, second, place) for place in places):
                sharing[p_hash].remove(first)
                break
        else:
            sharing[p_hash].append(second)
    return [circuit.steps[position] for position in sorted(circuit.steps)]


def _hashed(steps: Sequence[Step]) -> tuple[list[tuple[int, _End]], dict[int, list[int]]]:
    """Both ends of each CNOT with the hash of P, and when each hashed operator is on one wire.

    An operator keeps its hash as it moves, and the hash of a product is the exclusive or of the
    hashes. The times are indices of steps: a start, an end, the next start, and so on.
    """
    fresh = random.Random(0).getrandbits
    spans: defaultdict[int, list[int]] = defaultdict(list)
    hashes: dict[int, tuple[int, ...]] = {}  # of I, X, Z and Y on each wire
    ends = []

    def assign(wire: int, x: int, z: int, time: int) -> None:
        old, hashes[wire] = hashes.get(wire, (0,)), (0, x, z, x ^ z)
        for changed in {*old} ^ {0, x, z, x ^ z}:
            spans[changed].append(time)

    wires = {wire for wire, _ in steps} | {action for _, action in steps if type(action) is int}
    for wire in sorted(wires):
        assign(wire, fresh(60), fresh(60), 0)
    for at, (wire, action) in enumerate(steps):
        here = hashes[wire]
        if type(action) is int:
            there, control, target = hashes[action], (action, Z), (wire, X)
            ends.append((there[Z], _End(at, control, target, here[X])))
            ends.append((here[X], _End(at, target, control, there[Z])))
            assign(action, there[X] ^ here[X], there[Z], at + 1)
            assign(wire, here[X], here[Z] ^ there[Z], at + 1)
            continue
        kept = {
            abs(image): here[pauli] for pauli, image in enumerate(pauli_images(action)) if image
        }
        x = kept.get(X) or fresh(60)
        assign(wire, x, kept.get(Z) or (x ^ kept[Y] if Y in kept else fresh(60)), at + 1)
    for wire in wires:
        assign(wire, 0, 0, len(steps) + 1)
    return ends, spans


def _overlaps(first: list[int], second: list[int], early: int, late: int) -> Iterator[int]:
    """Times that lie in a span of both lists, in or near the range from ``early`` to ``late``."""

    def near(times: list[int]) -> Iterator[tuple[int, int]]:
        stop = bisect_left(times, late) // 2 * 2 + 4
        chosen = times[max(bisect_left(times, early) // 2 * 2 - 2, stop - 12, 0) : stop]
        return zip(chosen[::2], chosen[1::2], strict=True)

    for start, end in near(first):
        for other_start, other_end in near(second):
            if (low := max(start, other_start)) < (high := min(end, other_end)):
                yield min(max(late, low), high - 1)


class _Circuit:
    """Steps by position, with each wire's positions in order, so that an edit is local."""

    def __init__(self, steps: Sequence[Step]) -> None:
        self.steps: dict[int, Step] = {}
        self._on_wire: defaultdict[int, list[int]] = defaultdict(list)
        self._added = 0
        for at, step in enumerate(steps):
            self._insert(at * _SPACING, step)

    def merge(self, first: _End, second: _End, place: int) -> bool:
        """Try to replace two CNOTs by their product, just before the step with index ``place``."""
        pair = first.at * _SPACING, second.at * _SPACING
        if pair[0] not in self.steps or pair[1] not in self.steps:
            return False
        cut = (place - 1) * _SPACING + self._added + 1
        moved = []
        for end in first, second:
            for wire, pauli in end.q, end.p:
                if not (result := self._moved(wire, pauli, end.at * _SPACING, cut, pair)):
                    return False
                moved.append(result)
        if (merged := _product(*moved)) is None:
            return False
        for position in pair:
            for wire in self.steps.pop(position):
                del self._on_wire[wire][bisect_left(self._on_wire[wire], position)]
        for position, step in enumerate(merged, cut):
            self._insert(position, step)
        self._added += len(merged)
        return True

    def _insert(self, position: int, step: Step) -> None:
        self.steps[position] = step
        for wire in step if type(step[1]) is int else step[:1]:
            insort(self._on_wire[wire], position)

    def _moved(
        self, wire: int, pauli: int, position: int, cut: int, skipped: tuple[int, int]
    ) -> _Pauli | None:
        """A one-wire Pauli at ``position``, moved to the free position ``cut``, if it can pass."""
        sign, factors, forward = 1, {wire: pauli}, position < cut
        for _ in range(_REACH):
            nearest = cut
            for wire in factors:
                used = self._on_wire[wire]
                at = bisect_left(used, position + 1) if forward else bisect_left(used, position) - 1
                if 0 <= at < len(used) and (used[at] < nearest) == forward:
                    nearest = used[at]
            if (position := nearest) == cut:
                return _Pauli(sign, factors)
            if position in skipped:
                continue
            wire, action = self.steps[position]
            if type(action) is int:
                control, target = factors.pop(action, 0), factors.pop(wire, 0)
                if (control, target) in ((X, Z), (Y, Y)):
                    sign = -sign
                for end, image in (action, control ^ target & Z), (wire, target ^ control & X):
                    if image:
                        factors[end] = image
            elif image := pauli_images(action if forward else undone(action))[factors[wire]]:
                sign, factors[wire] = sign if image > 0 else -sign, abs(image)
            else:
                break
        return None


def _product(q1: _Pauli, p1: _Pauli, q2: _Pauli, p2: _Pauli) -> list[Step] | None:
    """The steps of C(P₁, Q₁) and then C(P₂, Q₂), if P₁ = ±P₂ and they take at most one CNOT."""
    if p1.factors != p2.factors or len(p1.factors) > 1:
        return None
    ((control, axis),) = p1.factors.items()
    # C(−P, Q) is C(P, Q) followed by Q.
    rest: list[Step] = []
    if p1.sign != p2.sign:
        rest = [(wire, PAULIS[pauli]) for wire, pauli in q2.factors.items()]
        rest.append((control, (q2.sign, 0, 0, q2.sign)))
    scalar: complex = q1.sign * q2.sign
    flips: list[Step] = []
    for wire in q1.factors.keys() | q2.factors.keys():
        one, two = q1.factors.get(wire, 0), q2.factors.get(wire, 0)
        if one != two and wire == control:  # the factor is ±P, and P is −1 where Q₂Q₁ acts
            scalar *= -p1.sign
        elif one != two:
            scalar *= product(PAULIS[one ^ two], product(PAULIS[two], PAULIS[one]))[0]
            to_x = IDENTITY if one ^ two == X else product(_H, _TO_Z[one ^ two])
            flips += [(wire, to_x), (wire, control), (wire, adjoint(to_x))]
    if len(flips) > 3:
        return None
    to_z: Matrix = _TO_Z[axis] if p1.sign > 0 else product(PAULIS[X], _TO_Z[axis])
    return [(control, to_z), *flips, (control, (1, 0, 0, scalar)), (control, adjoint(to_z)), *rest]
