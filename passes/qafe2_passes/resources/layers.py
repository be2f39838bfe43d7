"""The rotation depth, as Microsoft's resource estimator defines it.

Each rotation, T gate and Toffoli goes into the earliest layer that its qubits allow. Clifford gates
take no layer, but make their qubits wait for each other. The depth is the number of layers that
hold a rotation (Beverland et al., arXiv:2211.07629).

That depth does not follow from the depths of a circuit's parts. In a circuit too long to walk,
each long part is scheduled once, on its own, as the estimator does for a loop or a cached call.
"""

from __future__ import annotations

from functools import cache
from typing import Any

import numpy as np

from qafe2_ir.typing import IntArray
from qafe2_ir.walsh.ladder import ROTATION as LADDER_ROTATION
from qafe2_passes.lowering.angles import classify_all
from qafe2_passes.lowering.clifford_t import AND, ROTATION, UNDO, CliffordTCount
from qafe2_passes.lowering.network import Exchange, LoweredLadder, Use
from qafe2_passes.resources.depth import non_clifford_chain, rotation_chain

_LONGEST_WALK = 4_000_000  # steps, which take about a second
_LONGEST_LOOP = 100_000  # steps; of a longer loop, only a sample of the passes is walked
_LONG_PART = 64  # steps; in a circuit too long to walk, a longer part is scheduled on its own
_PERIOD = 12  # passes: a loop's layers soon recur, most often with a period that divides this


def rotation_depth(count: CliffordTCount) -> int:
    """The layers that hold a rotation: exact for a circuit that is short or has rotations alone."""
    tally = count.tally
    if not tally.rotations:
        return 0
    if not (tally.t_gates or tally.toffolis or tally.ands):
        return rotation_chain(count)
    scheduler = _Scheduler(count)
    found = scheduler.layers(count, False, 1)
    if scheduler.is_exact:
        return found
    return max(rotation_chain(count), min(found, non_clifford_chain(count)))


class _Schedule:
    """The layers that hold a rotation.

    ``rotation_layers`` has their indices, and ``ladder_layers`` an array of more for each ladder.
    The layers of long parts, which are scheduled on their own, are only counted, in
    ``in_long_parts``.
    """

    def __init__(self) -> None:
        self.rotation_layers: set[int] = set()
        self.ladder_layers: list[IntArray] = []
        self.in_long_parts = 0

    @property
    def depth(self) -> int:
        layers = np.concatenate([np.fromiter(self.rotation_layers, int), *self.ladder_layers])
        return int(np.count_nonzero(np.bincount(layers))) + self.in_long_parts


class _Scheduler:
    def __init__(self, root: CliffordTCount) -> None:
        self._lengths: dict[CliffordTCount, int] = {}
        self._known: dict[tuple[CliffordTCount, bool, int], int] = {}
        self._ladder_steps = cache(_ladder_steps)
        self._longest_walked = (
            _LONG_PART if self._count_steps(root) > _LONGEST_WALK else _LONGEST_WALK
        )
        self.is_exact = True

    def layers(self, part: CliffordTCount, inverse: bool, times: int) -> int:
        """The rotation depth of ``times`` passes through ``part``, with nothing before them."""
        if not part.tally.rotations:
            return 0
        if part.ladder is not None:  # all its rotations are on one qubit
            return times * part.tally.rotations
        if (key := (part, inverse, times)) not in self._known:
            # Walk a sample of the passes. Each later period adds what the sample's last one did.
            period = _PERIOD if 4 * _PERIOD * self._lengths[part] <= _LONGEST_LOOP else 1
            sampled = min(times, 3 * period + times % period)
            schedule, levels, depths = _Schedule(), dict.fromkeys(part.wires, 0), []
            for _ in range(sampled):
                self._walk(schedule, levels, part, inverse)
                depths.append(schedule.depth)
            growth = depths[-1] - depths[-1 - period] if times > sampled else 0
            self._known[key] = depths[-1] + growth * ((times - sampled) // period)
        return self._known[key]

    def _count_steps(self, part: CliffordTCount) -> int:
        """The steps of ``part`` when it is written out, with one pass of each long loop."""
        if part not in self._lengths:
            own = len(part.steps if part.ladder is None else part.ladder.ladder.steps)
            self._lengths[part] = own + sum(
                self._count_steps(use.part) * (1 if self._is_long_loop(use) else use.times)
                for use in part.uses
            )
        return self._lengths[part]

    def _is_long_loop(self, use: Use[Any]) -> bool:
        return use.times > 4 * _PERIOD and use.times * self._count_steps(use.part) > _LONGEST_LOOP

    def _walk(
        self, schedule: _Schedule, levels: dict[int, int], part: CliffordTCount, inverse: bool
    ) -> None:
        """Schedule ``part``. ``levels`` holds the first free layer of each of its wires."""
        if part.ladder is not None:
            _walk_ladder(schedule, levels, *self._ladder_steps(part.ladder, inverse))
        free = AND if inverse else UNDO
        for target, step in part.walk(inverse):
            if type(step) is int:
                one, other = levels[step], levels[target]
                levels[step] = levels[target] = one if one > other else other
            elif type(step) is tuple:
                if step is ROTATION:
                    schedule.rotation_layers.add(levels[target])
                levels[target] += step is not free
            elif type(step) is Exchange:
                levels[target], levels[step.wire] = levels[step.wire], levels[target]
            elif step.qubits:
                self._use(schedule, levels, step, step.inverse != inverse)

    def _use(
        self, schedule: _Schedule, levels: dict[int, int], use: Use[Any], inverse: bool
    ) -> None:
        part, entering = use.part, [levels[qubit] for qubit in use.qubits]
        if use.times * self._lengths[part] <= self._longest_walked and not self._is_long_loop(use):
            inner = dict(zip(part.wires, entering, strict=True))
            for _ in range(use.times):
                self._walk(schedule, inner, part, inverse)
            levels.update(zip(use.qubits, inner.values(), strict=True))
        else:
            self.is_exact = False
            schedule.in_long_parts += self.layers(part, inverse, use.times)
            levels.update(dict.fromkeys(use.qubits, max(entering)))


def _ladder_steps(block: LoweredLadder, inverse: bool) -> tuple[IntArray, IntArray, IntArray]:
    """A ladder's steps are rotations of its target, the last wire, and CNOTs onto that target.

    Returns:
        Each step's control, or the target for a rotation; the layers taken before each step and
        after the last; and the positions of the arbitrary rotations.
    """
    steps = block.ladder.steps
    takes_layer, rotates = flags = np.zeros((2, len(steps)), dtype=bool)
    is_t, is_rotation = classify_all(block.ladder.angles)
    flags[:, steps == LADDER_ROTATION] = is_t | is_rotation, is_rotation
    if inverse:
        steps, takes_layer, rotates = steps[::-1], takes_layer[::-1], rotates[::-1]
    wires = np.where(steps == LADDER_ROTATION, block.width - 1, steps).astype(int)
    return wires, np.append(0, np.cumsum(takes_layer)), np.flatnonzero(rotates)


def _walk_ladder(
    schedule: _Schedule,
    levels: dict[int, int],
    wires: IntArray,
    taken: IntArray,
    rotations: IntArray,
) -> None:
    """Schedule a ladder, given as ``_ladder_steps`` returns it."""
    reached, earlier = np.array([levels[wire] for wire in range(len(levels))]), taken[:-1]
    # Each step waits for the target's earlier rotations, and for the controls of earlier CNOTs.
    delays = np.maximum.accumulate(np.maximum(reached[wires] - earlier, reached[-1]))
    starts = earlier + delays
    schedule.ladder_layers.append(starts[rotations])
    np.maximum.at(reached, wires, starts)
    reached[-1] = taken[-1] + delays[-1]
    levels.update(enumerate(reached.tolist()))
