"""Operators made of Pauli strings. Letter i of a string acts on qubit i."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from qafe2_ir import gates
from qafe2_ir.block import Block, Circuit
from qafe2_ir.block_encoding import BlockEncoding, lcu
from qafe2_ir.checks import MAX_WIDTH
from qafe2_ir.errors import InputError
from qafe2_ir.expressions import Angle, checked_angle
from qafe2_ir.operations import Body, Conjugate, Gate, Operation
from qafe2_ir.registers import Registers

_TO_Z = {"X": gates.h, "Y": gates.sx}


@dataclass(frozen=True, eq=False)
class PauliRotation(Block):
    """exp(−i · ``angle`` · P / 2) for a Pauli string P.

    Args:
        paulis: Letters such as ``"XIZY"``, the first on qubit 0. Qiskit's labels run the other way.
        angle: In radians: a number, or an expression in a ``Parameter``.

    Registers: ``index`` (a qubit for each letter).

    Cost: one rotation and 2(w − 1) CNOTs, for w letters other than I. A control reaches only the
    rotation. Nielsen and Chuang, section 4.7.3.

    Examples:
        >>> from qafe2_ir.blocks import PauliRotation
        >>> from qafe2_passes import count_resources
        >>> count_resources(PauliRotation("XIZY", 0.3)).cnot
        4
    """

    paulis: str
    angle: Angle

    def __post_init__(self) -> None:
        check_string("PauliRotation", self.paulis)
        self._set(angle=checked_angle("PauliRotation: the angle", self.angle))

    @property
    def registers(self) -> Registers:
        return Registers(index=len(self.paulis))

    def decompose(self) -> Body:
        return pauli_rotation(self.paulis, self.angle, range(self.width))


def pauli_rotation(paulis: str, angle: Angle, qubits: Sequence[int]) -> Operation:
    """The gates of ``PauliRotation`` on these qubits, with no block round them."""
    basis_change, last = _basis_change(paulis, tuple(qubits))
    return (
        gates.gphase(-angle / 2) if last is None else Conjugate(basis_change, gates.rz(angle, last))
    )


@lru_cache(2**14)  # a long circuit rotates about the same few strings many times
def _basis_change(paulis: str, qubits: tuple[int, ...]) -> tuple[tuple[Gate, ...], int | None]:
    """The gates that take the string to a Z on one qubit, and that qubit."""
    active = {qubit: letter for qubit, letter in zip(qubits, paulis, strict=True) if letter != "I"}
    to_z = [_TO_Z[letter](qubit) for qubit, letter in active.items() if letter != "Z"]
    parity = [gates.cx(*pair) for pair in pairwise(active)]
    return (*to_z, *parity), next(reversed(active), None)


def pauli_lcu(terms: Mapping[str, complex] | Iterable[tuple[str, complex]]) -> BlockEncoding:
    """The block encoding of Σ weight × string, at scale Σ |weight|.

    Args:
        terms: Strings of one length with their weights, as in ``{"ZZ": 1.0, "XI": -0.5}``. The
            first letter acts on qubit 0.

    Returns:
        An encoding as from ``lcu``: the register ``system``, then ⌈log₂ terms⌉ qubits that must end
        in 0.

    Examples:
        >>> from qafe2_ir.blocks import pauli_lcu
        >>> encoding = pauli_lcu({"ZZ": 1.0, "XI": -0.5})
        >>> encoding.scale, encoding.system, encoding.ancillas
        (1.5, (0, 1), (2,))
    """
    try:
        pairs = [(s, w) for s, w in (terms.items() if isinstance(terms, Mapping) else terms)]
    except (TypeError, ValueError):
        raise InputError(f"pauli_lcu needs strings with their weights; got {terms!r:.80}") from None
    strings = []
    for paulis, _ in pairs:
        check_string("pauli_lcu", paulis)
        letters = [Gate(letter.lower(), at) for at, letter in enumerate(paulis) if letter != "I"]
        strings.append(Circuit(paulis, {"index": len(paulis)}, letters))
    return lcu([weight for _, weight in pairs], strings, "pauli_lcu")


def check_string(place: str, paulis: object) -> None:
    """Refuse anything but a Pauli string."""
    if not isinstance(paulis, str) or not re.fullmatch(f"[IXYZ]{{1,{MAX_WIDTH}}}", paulis):
        raise InputError(f"{place} needs a string of the letters I, X, Y and Z; got {paulis!r:.80}")
