"""The gates that every SDK has, under their OpenQASM names. Readers translate to these."""

from __future__ import annotations

import math
from collections.abc import Sequence

from qafe2_ir import GATES, Conjugate, Controlled, Operation
from qafe2_ir.blocks.pauli import pauli_rotation
from qafe2_ir.expressions import Angle
from qafe2_ir.operations import unchecked_gate

_SAME = {name: name for name in GATES} | {
    "u": "u3", "u1": "p", "cu1": "cp", "global_phase": "gphase",
}  # fmt: skip
_CONTROLLED = {"ccz": (2, "z"), "c3sx": (3, "sx")} | {
    f"c{name}": (1, name)
    for name in ("y", "h", "s", "sdg", "sx", "sxdg", "rx", "ry", "rz", "u3", "swap")
}
_PAULI_ROTATIONS = {"rxx": "XX", "ryy": "YY", "rzz": "ZZ", "rzx": "ZX"}

# Each gate's numbers of angles and of qubits.
STANDARD = {
    **{name: (len(GATES[same].parameters), GATES[same].qubits) for name, same in _SAME.items()},
    **{
        name: (len(GATES[base].parameters), count + GATES[base].qubits)
        for name, (count, base) in _CONTROLLED.items()
    },
    **dict.fromkeys(_PAULI_ROTATIONS, (1, 2)),
    "u2": (2, 1),
    "r": (2, 1),
    "cu": (4, 2),
    "xx_plus_yy": (2, 2),
    "xx_minus_yy": (2, 2),
}


def standard(name: str, angles: tuple[Angle, ...], qubits: Sequence[int]) -> Operation:
    """The gate of that name in ``STANDARD``. The caller has checked its qubits and angles."""
    if (same := _SAME.get(name)) is not None:
        return unchecked_gate(same, tuple(qubits), angles)
    if name in _CONTROLLED:
        count, base = _CONTROLLED[name]
        return Controlled(qubits[:count], standard(base, angles, qubits[count:]))
    if name in _PAULI_ROTATIONS:
        return pauli_rotation(_PAULI_ROTATIONS[name], angles[0], qubits)
    if name in ("xx_plus_yy", "xx_minus_yy"):
        return _exchange_rotation(1 if name == "xx_plus_yy" else -1, angles, qubits)
    if name == "u2":
        return standard("u3", (math.pi / 2, *angles), qubits)
    if name == "r":
        theta, phi = angles
        return standard("u3", (theta, phi - math.pi / 2, math.pi / 2 - phi), qubits)
    body = [standard("u3", angles[:3], qubits[1:]), standard("gphase", angles[3:], ())]
    return Controlled(qubits[0], body)


def _exchange_rotation(sign: int, angles: tuple[Angle, ...], qubits: Sequence[int]) -> Operation:
    """exp(−iθ(XX ± YY)/4), between Z rotations of the first qubit by ±β. It takes two CNOTs."""
    (theta, beta), (first, second), gate = angles, qubits, unchecked_gate
    # The SX gates map YY to ZZ, and the CNOT maps XX and ZZ each to a Pauli on one qubit.
    frame = [
        gate("rz", (first,), (sign * beta + 0.0,)),
        gate("sx", (first,), ()),
        gate("sx", (second,), ()),
        gate("cx", (first, second), ()),
    ]
    turns = [gate("rx", (first,), (theta / 2,)), gate("rz", (second,), (sign * theta / 2 + 0.0,))]
    return Conjugate(frame, turns)
