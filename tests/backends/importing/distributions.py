"""The distribution of an imported circuit's reading, beside shots of the original."""

import numpy as np

from qafe2_backends import get_backend

SHOTS = 10**15  # the built-in backend draws any number at once


def distribution(circuit):
    """Each outcome's probability, among the accepted shots."""
    samples = get_backend().sample(circuit, SHOTS, seed=0)
    width = len(samples.qubits)
    return {f"{k:0{width}b}": count / samples.accepted for k, count in samples.counts.items()}


def assert_fits(circuit, counts):
    """Every count is within five standard deviations, and no impossible outcome occurs."""
    ours, shots = distribution(circuit), sum(counts.values())
    seen = {key.replace(" ", ""): count for key, count in counts.items()}
    assert seen.keys() <= ours.keys()
    for key, chance in ours.items():
        assert abs(seen.get(key, 0) - shots * chance) <= 5 * np.sqrt(shots * chance) + 1, key
