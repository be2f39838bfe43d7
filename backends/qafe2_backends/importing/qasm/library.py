"""The gates that a program may use without defining them."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache
from typing import Any

from qafe2_backends.importing.qasm.syntax import Parser

# Other names for the gates of ``STANDARD``.
ALIASES = {
    # The language and stdgates.inc
    "U": "u3", "CX": "cx", "phase": "p", "cphase": "cp",
    # Braket
    "cnot": "cx", "ccnot": "ccx", "si": "sdg", "ti": "tdg", "v": "sx", "vi": "sxdg", "cv": "csx",
    "phaseshift": "p", "cphaseshift": "cp", "xx": "rxx", "yy": "ryy", "zz": "rzz", "prx": "r",
    # Quantinuum's hqslib1.inc
    "Rz": "rz", "U1q": "r", "RZZ": "rzz",
}  # fmt: skip

# In OpenQASM 3, each of these is exp(i·phase) times the gate of ``STANDARD``.
PHASES: dict[str, Callable[..., float]] = {
    "U": lambda theta, phi, lam: theta / 2,
    "u2": lambda phi, lam: -(phi + lam) / 2,
    "u3": lambda theta, phi, lam: -(phi + lam) / 2,
}

_DEFINITIONS = """
    gate cphaseshift00(t) a, b { negctrl(2) @ gphase(t) a, b; }
    gate cphaseshift01(t) a, b { negctrl @ p(t) a, b; }
    gate cphaseshift10(t) a, b { negctrl @ p(t) b, a; }
    gate xy(t) a, b { xx_plus_yy(-t, 0) a, b; }
    gate iswap a, b { s a; s b; h a; cx a, b; cx b, a; h b; }
    gate pswap(t) a, b { cx a, b; p(t) b; cx b, a; cx a, b; }
    gate ecr a, b { s a; sx b; cx a, b; x a; gphase(-pi / 4); }
    gate gpi(t) a { u(pi, t, pi - t) a; }
    gate gpi2(t) a { r(pi / 2, t) a; }
    gate ms(f, g, t) a, b { rz(-f) a; rz(-g) b; rxx(t) a, b; rz(f) a; rz(g) b; }

    gate ZZ a, b { rzz(pi / 2) a, b; }
    gate Rxxyyzz(f, g, t) a, b { rxx(f) a, b; ryy(g) a, b; rzz(t) a, b; }
    gate c3x a, b, c, d { ctrl(3) @ x a, b, c, d; }
    gate c4x a, b, c, d, e { ctrl(4) @ x a, b, c, d, e; }
    gate rccx a, b, c { h c; t c; cx b, c; tdg c; cx a, c; t c; cx b, c; tdg c; h c; }
"""

_IDLING = re.compile(r"(id|i)|(u0|sleep|delay)|(?:order|group)([2-9]|1[0-9]|20)")


@cache
def definitions() -> dict[str, Any]:
    """The gates of Braket and of hqslib1.inc that ``STANDARD`` lacks, in terms of ``STANDARD``."""
    return {node.name.name: node for node in Parser(_DEFINITIONS).statements}


def idling(name: str) -> tuple[int, int] | None:
    """The numbers of angles and of qubits, if the gate is an identity, a delay or a barrier."""
    match = _IDLING.fullmatch(name)
    return match and (int(bool(match[2])), int(match[3] or 1))
