"""Cutting an ensemble into batches that run as separate circuits, and joining their results.

Members never interact, so each batch can run by itself. The steps and the reference stiffness of a
solver do depend on the members that it is planned for. A solver is therefore planned for a *group*,
and each batch runs a part of its group's solver. Exact results then do not depend on the batch
size, as long as the groups stay the same.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from qafe2_ir.typing import IndexArray

Result = TypeVar("Result")


@dataclass(frozen=True)
class Batch:
    """The members of an ensemble that share one circuit.

    Attributes:
        members: Their places in the ensemble.
        group: The places of all the members that their solver is planned for.
        shots: The batch's share of the shots, or None to read the state.
        seed: The seed of those shots.
    """

    members: range
    group: range
    shots: int | None = None
    seed: int | None = None

    @property
    def within_group(self) -> range:
        """The places of the batch's members in their group."""
        return range(self.members.start - self.group.start, self.members.stop - self.group.start)


def split(
    count: int,
    size: int,
    group_size: int | None = None,
    shots: int | None = None,
    seeds: np.random.SeedSequence | None = None,
) -> list[Batch]:
    """The batches of an ensemble of ``count`` members, in order.

    Args:
        count: The number of members.
        size: The most members in a batch.
        group_size: The most members in a group; by default all of them.
        shots: Shared among the batches by their sizes, so the noise does not depend on the split.
        seeds: With shots, each batch takes the next seed of this sequence.
    """
    batches = []
    for group in _pieces(range(count), group_size or count):
        for members in _pieces(group, size):
            share = seed = None
            if shots is not None:
                share = -(-shots * len(members) // count)
                seed = None if seeds is None else int(seeds.spawn(1)[0].generate_state(1)[0])
            batches.append(Batch(members, group, share, seed))
    return batches


def join(parts: Sequence[Result], rows: IndexArray | slice = slice(None)) -> Result:
    """One result from those of the batches: dataclasses whose arrays have a row for each member.

    ``rows`` picks from the joined rows. A field that is no array keeps the first batch's value.
    """
    first: Any = parts[0]
    arrays = {
        name: np.concatenate([getattr(part, name) for part in parts])[rows]
        for name, value in vars(first).items()
        if isinstance(value, np.ndarray)
    }
    joined: Result = replace(first, **arrays)
    return joined


def _pieces(members: range, size: int) -> list[range]:
    return [members[start : start + size] for start in range(0, len(members), size)]
