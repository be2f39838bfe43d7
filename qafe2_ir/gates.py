"""One function for each gate of the table: angles first, then qubits, controls before targets.

A qubit is its number, or a register of one qubit. Each function returns a ``Gate``.

Examples:
    >>> from qafe2_ir import gates
    >>> gates.cp(0.5, 2, 0)
    Gate(name='cp', qubits=(2, 0), parameters=(0.5,))
"""

from __future__ import annotations

from qafe2_ir.checks import Qubits
from qafe2_ir.expressions import Angle
from qafe2_ir.operations import Gate

__all__ = [
    "ccx",
    "cp",
    "cx",
    "cz",
    "gphase",
    "h",
    "p",
    "rx",
    "ry",
    "rz",
    "s",
    "sdg",
    "swap",
    "sx",
    "sxdg",
    "t",
    "tdg",
    "u3",
    "x",
    "y",
    "z",
]


def gphase(theta: Angle) -> Gate:
    """Multiply the state by exp(iθ)."""
    return Gate("gphase", (), (theta,))


def x(qubit: Qubits) -> Gate:
    """Pauli X."""
    return Gate("x", qubit)


def y(qubit: Qubits) -> Gate:
    """Pauli Y."""
    return Gate("y", qubit)


def z(qubit: Qubits) -> Gate:
    """Pauli Z."""
    return Gate("z", qubit)


def h(qubit: Qubits) -> Gate:
    """Hadamard."""
    return Gate("h", qubit)


def s(qubit: Qubits) -> Gate:
    """diag(1, i)."""
    return Gate("s", qubit)


def sdg(qubit: Qubits) -> Gate:
    """diag(1, −i)."""
    return Gate("sdg", qubit)


def t(qubit: Qubits) -> Gate:
    """diag(1, exp(iπ/4))."""
    return Gate("t", qubit)


def tdg(qubit: Qubits) -> Gate:
    """diag(1, exp(−iπ/4))."""
    return Gate("tdg", qubit)


def sx(qubit: Qubits) -> Gate:
    """The square root of X, H S H."""
    return Gate("sx", qubit)


def sxdg(qubit: Qubits) -> Gate:
    """The inverse of ``sx``, H S† H."""
    return Gate("sxdg", qubit)


def rx(theta: Angle, qubit: Qubits) -> Gate:
    """exp(−iθX/2)."""
    return Gate("rx", qubit, (theta,))


def ry(theta: Angle, qubit: Qubits) -> Gate:
    """exp(−iθY/2)."""
    return Gate("ry", qubit, (theta,))


def rz(theta: Angle, qubit: Qubits) -> Gate:
    """exp(−iθZ/2)."""
    return Gate("rz", qubit, (theta,))


def p(theta: Angle, qubit: Qubits) -> Gate:
    """diag(1, exp(iθ))."""
    return Gate("p", qubit, (theta,))


def u3(theta: Angle, phi: Angle, lam: Angle, qubit: Qubits) -> Gate:
    """P(φ) RY(θ) P(λ): any one-qubit gate whose top left entry is real."""
    return Gate("u3", qubit, (theta, phi, lam))


def swap(first: Qubits, second: Qubits) -> Gate:
    """Exchange two qubits."""
    return Gate("swap", (first, second))


def cx(control: Qubits, target: Qubits) -> Gate:
    """CNOT."""
    return Gate("cx", (control, target))


def cz(control: Qubits, target: Qubits) -> Gate:
    """Controlled Z."""
    return Gate("cz", (control, target))


def cp(theta: Angle, control: Qubits, target: Qubits) -> Gate:
    """Multiply by exp(iθ) where both qubits are 1."""
    return Gate("cp", (control, target), (theta,))


def ccx(first: Qubits, second: Qubits, target: Qubits) -> Gate:
    """Toffoli."""
    return Gate("ccx", (first, second, target))
