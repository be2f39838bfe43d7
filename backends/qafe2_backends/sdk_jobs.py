"""Sending shots to an SDK's sampler in jobs of a limited size, and counting the outcomes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qafe2_backends.simulators.backend import Sampling
from qafe2_backends.simulators.samples import explicit_readings, outcome_of
from qafe2_ir import Accept, Block, Circuit, MeasureInto, PostSelect
from qafe2_passes.readings import accepted_bits, read_into_bits


class Draw(NamedTuple):
    """The arguments of ``SDKBackend.draw``."""

    exported: Any
    width: int
    shots: int
    seed: int


class Sendable(NamedTuple):
    """A circuit for a sampler, with the places in its outcomes that are read and post-selected."""

    circuit: Block
    read: Sequence[int]
    selected: Mapping[int, int]


def all_in_bits(dynamic: Block) -> Sendable:
    """A dynamic circuit with one register, ``result``: its bits, then its post-selected qubits."""
    source = read_into_bits(dynamic)
    count, qubits = source.bits.width, explicit_readings(source)[1]
    body = [node for node in source.operations if not isinstance(node, Accept | PostSelect)]
    last = list(qubits)
    if not last and source.width and MeasureInto not in map(type, body):
        last = [0]  # Aer reports no bits from a shot that has measured nothing
    body += [MeasureInto(qubit, bit) for bit, qubit in enumerate(last, count)]
    bits = {"result": count + len(last)}
    selected = accepted_bits(source) | dict(enumerate(qubits.values(), count))
    circuit = Circuit(source.name, source.registers, body, source.scratch, bits)
    return Sendable(circuit, range(count), selected)


def split_into_jobs(
    family: Sequence[Sampling], exported: Mapping[int, tuple[Any, int]], max_shots: int
) -> Iterator[dict[int, Draw]]:
    """The draws of each job, by their circuits' positions in ``family``.

    ``exported`` holds the SDK's object and the width of each circuit that is to be sent. One job
    takes at most ``max_shots`` of each circuit.
    """
    for taken in range(0, max((family[at].shots for at in exported), default=0), max_shots):
        # SDKs misread small seeds: one ignores 0, and one reuses shots between adjacent seeds.
        yield {
            at: Draw(*exported[at], min(max_shots, shots - taken), int(rng.integers(1, 2**31 - 1)))
            for at, (_, shots, rng) in enumerate(family)
            if at in exported and shots > taken
        }


def count_rows(bits: ArrayLike) -> dict[int, int]:
    """Count the outcomes in a table with a row for each shot, and the low bit first."""
    packed = np.packbits(np.asarray(bits, dtype=np.uint8), axis=1, bitorder="little")
    rows = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel().tolist()
    return {int.from_bytes(row, "little"): count for row, count in Counter(rows).items()}


def accepted_counts(
    drawn: Mapping[int, int], measured: Sequence[int], selected: Mapping[int, int]
) -> Counter[int]:
    """The counts over the ``measured`` qubits, of the shots that pass the post-selections."""
    mask = sum(1 << qubit for qubit in selected)
    wanted = sum(value << qubit for qubit, value in selected.items())
    counts: Counter[int] = Counter()
    for outcome, count in drawn.items():
        if outcome & mask == wanted:
            counts[outcome_of(outcome, measured)] += count
    return counts
