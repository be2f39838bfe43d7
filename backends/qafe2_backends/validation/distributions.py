"""A test of whether two samples come from one distribution, with a bound on its false alarms.

The test compares how often each of many *events* happened: that a shot was accepted, that one bit
is 1, that two bits differ, and a few events that a separate pilot sample suggests. If the
distributions are equal, the shots in which an event happened fall to the two samples as if drawn
without replacement, which is Fisher's exact test. Multiplying its p-value by the number of events
(Bonferroni) bounds the chance of a false alarm, for any distribution and any number of shots.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from qafe2_backends.simulators.samples import Samples

#: The greatest chance that a backend which samples the right distribution is said to differ.
FALSE_ALARMS = 1e-6

_MOST_OUTCOMES = 256  # the commonest of the pilot, each of which is an event
_MOST_PAIRED_BITS = 128
_MOST_SPANNING = 1024  # outcomes of the pilot, whose parities are looked for


class Discrepancy(NamedTuple):
    """The event on which two samples differ most surely.

    Attributes:
        p_value: A bound on the chance of a discrepancy as large, if the distributions are equal.
        gap: The difference between the event's frequencies in the two samples.
        description: The event and those frequencies, in words.
    """

    p_value: float
    gap: float
    description: str


def largest_discrepancy(found: Samples, reference: Samples, pilot: Samples) -> Discrepancy:
    """Compare ``found`` with ``reference``. ``pilot`` must be drawn independently of both."""
    from scipy.special import rel_entr
    from scipy.stats import hypergeom

    tests = _events_from(pilot)
    width = max(reference.bits, len(reference.qubits))
    counted = [_count_events(samples, width, tests) for samples in (found, reference)]
    events, shots = list(counted[0]), np.array([[found.shots], [reference.shots]])
    happened = np.array([list(counts.values()) for counts in counted], dtype=float)
    counts = np.array([happened, shots - happened])  # by happened or not, sample, and event
    expected = counts.sum(axis=1, keepdims=True) * shots / shots.sum()
    # The likelihood ratio finds the worst event far more quickly than the exact tails would.
    worst = int(rel_entr(counts, expected).sum(axis=(0, 1)).argmax())
    law, seen = hypergeom(shots.sum(), happened[:, worst].sum(), found.shots), happened[0, worst]
    tail = float(min(law.cdf(seen), law.sf(seen - 1)))
    ours, theirs = (happened / shots)[:, worst].tolist()
    return Discrepancy(
        min(2 * len(events) * tail, 1.0),
        abs(ours - theirs),
        f"{events[worst]} in {ours:.1%} of shots, against {theirs:.1%}",
    )


def _events_from(pilot: Samples) -> dict[str, Callable[[int], bool]]:
    """Events that catch a fault which leaves every pair of bits as it was."""
    commonest = [outcome for outcome, _ in Counter(pilot.counts).most_common()]
    tests = {f"outcome {one:#b}": one.__eq__ for one in commonest[:_MOST_OUTCOMES]}
    events: dict[str, Callable[[int], bool]] = {
        **tests,
        "an outcome that the reference gave": pilot.counts.__contains__,
    }
    if commonest:
        # The outcomes of a Clifford circuit are too many to list, but obey fixed parities.
        basis: list[int] = []
        for outcome in commonest[:_MOST_SPANNING]:
            if rest := _reduced(outcome ^ commonest[0], basis):
                basis.append(rest)
        events["the reference's fixed parities"] = partial(_is_spanned, commonest[0], basis)
    return events


def _reduced(bits: int, basis: Iterable[int]) -> int:
    """What Gaussian elimination over GF(2) leaves of a row of bits."""
    for row in basis:
        bits = min(bits, bits ^ row)
    return bits


def _is_spanned(origin: int, basis: list[int], outcome: int) -> bool:
    return not _reduced(outcome ^ origin, basis)


def _count_events(
    samples: Samples, width: int, tests: dict[str, Callable[[int], bool]]
) -> dict[str, float]:
    """The shots in which each event happened. A rejected shot is in none of the events."""
    times = np.array(list(samples.counts.values()), dtype=float)
    length = width // 8 + 1
    packed = np.frombuffer(b"".join(x.to_bytes(length, "little") for x in samples.counts), np.uint8)
    bits = np.unpackbits(packed.reshape(-1, length), axis=1, count=width, bitorder="little")
    counts = {"acceptance": float(times.sum())}
    counts |= {f"bit {bit} is 1": float(times @ bits[:, bit]) for bit in range(width)}
    paired = bits[:, :_MOST_PAIRED_BITS].astype(float)
    both = paired.T @ (paired * times[:, None])
    for first, second in zip(*np.triu_indices(len(both), 1), strict=True):
        differing = both[first, first] + both[second, second] - 2 * both[first, second]
        counts[f"bits {first} and {second} differ"] = differing
    for event, holds in tests.items():
        counts[event] = float(times @ np.fromiter(map(holds, samples.counts), bool, len(times)))
    return counts
