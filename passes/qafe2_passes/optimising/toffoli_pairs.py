"""Cheaper Toffolis, where two of them can each be wrong by a phase that the other undoes.

In a sum over paths, each wire holds a Boolean function of the inputs and of the choices made at
gates such as H. A phase that depends on the same functions in two places cancels, whatever lies
between. Maslov, arXiv:1508.03273.
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Hashable, Sequence

from qafe2_ir import Adjoint, Body, Gate, gates
from qafe2_ir.blocks import RelativeToffoli

_DIAGONAL = {"gphase", "z", "s", "sdg", "t", "tdg", "rz", "p", "cz", "cp"}


def pair_toffolis(run: Sequence[Gate]) -> list[Body]:
    """The same unitary, with 3 or 4 CNOTs in place of 6 for each Toffoli that has a partner."""
    # A function is held as the exclusive or of a random label for each of its terms. With 128 bits,
    # the chance that two different functions ever look equal is negligible.
    fresh = random.Random(0).getrandbits
    labels: defaultdict[Hashable, int] = defaultdict(lambda: fresh(128))
    values: defaultdict[int, int] = defaultdict(lambda: fresh(128))
    toffolis: dict[int, tuple[tuple[int, int, int], tuple[int, int, int]]] = {}
    for position, gate in enumerate(run):
        name, qubits = gate.name, gate.qubits
        if name == "ccx":
            first, second = sorted(qubits[:2], key=values.__getitem__)
            controls, before = (values[first], values[second]), values[target := qubits[2]]
            values[target] ^= labels[controls]
            toffolis[position] = (first, second, target), (*controls, min(before, values[target]))
        elif name == "cx":
            values[qubits[1]] ^= values[qubits[0]]
        elif name in ("x", "y"):
            values[qubits[0]] ^= labels["one"]
        elif name == "swap":
            values[qubits[0]], values[qubits[1]] = values[qubits[1]], values[qubits[0]]
        elif name not in _DIAGONAL:
            values[qubits[0]] = fresh(128)
    result: list[Body] = list(run)
    # Partners agree on all three functions, or failing that on those of the controls.
    for agreeing, cheaper in (3, RelativeToffoli().on), (2, _controlled_ix):
        unpaired: dict[tuple[int, ...], int] = {}
        for position, (wires, functions) in list(toffolis.items()):
            if (partner := unpaired.pop(functions[:agreeing], None)) is None:
                unpaired[functions[:agreeing]] = position
            else:
                result[partner] = cheaper(*toffolis.pop(partner)[0])
                result[position] = Adjoint(cheaper(*wires))
                del toffolis[position]
    return result


def _controlled_ix(first: int, second: int, target: int) -> Body:
    """A Toffoli times a phase of −i where both controls are 1."""
    half = [gates.cx(second, target), gates.tdg(target), gates.cx(first, target), gates.t(target)]
    return [gates.h(target), half, half, gates.h(target)]
