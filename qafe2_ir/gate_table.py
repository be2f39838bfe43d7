"""The one table of primitive gates. In a matrix, a gate's first qubit is the low bit."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from qafe2_ir.expressions import Angle
from qafe2_ir.typing import ComplexArray


@dataclass(frozen=True)
class GateKind:
    """A row of the gate table.

    Attributes:
        qubits: How many qubits the gate takes.
        parameters: The names of its angles, in radians.
        matrix: Its unitary, from the angles.
        inverse: The name of the inverse gate.
        inverse_parameters: The inverse gate's angles, from this gate's.
        base: For a controlled gate, the one-qubit gate that it applies to its last qubit when all
            the others are 1.
    """

    qubits: int
    parameters: tuple[str, ...]
    matrix: Callable[..., ComplexArray]
    inverse: str
    inverse_parameters: Callable[..., tuple[Angle, ...]] = lambda *angles: tuple(-a for a in angles)
    base: str | None = None


def _matrix(*rows: tuple[complex, ...]) -> ComplexArray:
    return np.array(rows, dtype=np.complex128)


def _u3(theta: float, phi: float, lam: float) -> ComplexArray:
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    return _matrix(
        (cos, -cmath.exp(1j * lam) * sin),
        (cmath.exp(1j * phi) * sin, cmath.exp(1j * (phi + lam)) * cos),
    )


def _rx(theta: float) -> ComplexArray:
    cos, sin = math.cos(theta / 2), math.sin(theta / 2)
    return _matrix((cos, -1j * sin), (-1j * sin, cos))


def _phase(theta: float) -> ComplexArray:
    return _matrix((1, 0), (0, cmath.exp(1j * theta)))


def _controlled(name: str, base: str, controls: int) -> GateKind:
    def matrix(*angles: float) -> ComplexArray:
        result = np.eye(2 << controls, dtype=np.complex128)
        active = [(1 << controls) - 1, (2 << controls) - 1]
        result[np.ix_(active, active)] = _TABLE[base].matrix(*angles)
        return result

    return GateKind(controls + 1, _TABLE[base].parameters, matrix, name, base=base)


_ANGLE = ("theta",)
_TABLE = {
    "gphase": GateKind(0, _ANGLE, lambda theta: _matrix((cmath.exp(1j * theta),)), "gphase"),
    "x": GateKind(1, (), lambda: _matrix((0, 1), (1, 0)), "x"),
    "y": GateKind(1, (), lambda: _matrix((0, -1j), (1j, 0)), "y"),
    "z": GateKind(1, (), lambda: _matrix((1, 0), (0, -1)), "z"),
    "h": GateKind(1, (), lambda: _matrix((1, 1), (1, -1)) * math.sqrt(0.5), "h"),
    "s": GateKind(1, (), lambda: _matrix((1, 0), (0, 1j)), "sdg"),
    "sdg": GateKind(1, (), lambda: _matrix((1, 0), (0, -1j)), "s"),
    "t": GateKind(1, (), lambda: _phase(math.pi / 4), "tdg"),
    "tdg": GateKind(1, (), lambda: _phase(-math.pi / 4), "t"),
    "sx": GateKind(1, (), lambda: _matrix((1 + 1j, 1 - 1j), (1 - 1j, 1 + 1j)) / 2, "sxdg"),
    "sxdg": GateKind(1, (), lambda: _matrix((1 - 1j, 1 + 1j), (1 + 1j, 1 - 1j)) / 2, "sx"),
    "rx": GateKind(1, _ANGLE, _rx, "rx"),
    "ry": GateKind(1, _ANGLE, lambda theta: _u3(theta, 0, 0), "ry"),
    "rz": GateKind(1, _ANGLE, lambda theta: _phase(theta) * cmath.exp(-0.5j * theta), "rz"),
    "p": GateKind(1, _ANGLE, _phase, "p"),
    "u3": GateKind(1, ("theta", "phi", "lam"), _u3, "u3", lambda a, b, c: (-a, -c, -b)),
    "swap": GateKind(2, (), lambda: np.eye(4, dtype=np.complex128)[[0, 2, 1, 3]], "swap"),
}
_TABLE |= {
    name: _controlled(name, base, controls)
    for name, base, controls in [("cx", "x", 1), ("cz", "z", 1), ("cp", "p", 1), ("ccx", "x", 2)]
}

GATES: Mapping[str, GateKind] = MappingProxyType(_TABLE)
"""Each gate's name, with its ``qubits``, ``parameters``, ``matrix`` and ``inverse``."""
