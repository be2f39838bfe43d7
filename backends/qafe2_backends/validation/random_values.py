"""Seeded random values for parameters, so that a comparison can run an unbound circuit."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from qafe2_ir import Block, InputError, bind

# A function such as a square root or an arcsine has real values in only some of these.
_RANGES = (-math.tau, math.tau), (0.0, 1.0), (-1.0, 0.0)


def at_random_values(
    *blocks: Block, seed: int = 0
) -> Iterator[tuple[dict[str, float], list[Block]]]:
    """One draw of values, and the blocks bound to it, from each range where all angles are real."""
    names = sorted(frozenset[str]().union(*(block.unbound for block in blocks)))
    random = np.random.default_rng(seed)
    for low, high in _RANGES:
        values = dict(zip(names, random.uniform(low, high, len(names)).tolist(), strict=True))
        try:
            bound = [bind(one, {name: values[name] for name in one.unbound}) for one in blocks]
        except InputError:
            continue
        yield values, bound
