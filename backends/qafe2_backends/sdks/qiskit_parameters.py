"""Our parameters as Qiskit's."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping
from functools import cache
from operator import methodcaller
from typing import Any

from qiskit.circuit import Parameter, ParameterVector

from qafe2_backends.symbols import Symbols

_ELEMENT = re.compile(r"(.+)\[(0|[1-9][0-9]{0,5})\]")
_METHODS = ("sin", "cos", "tan", "arcsin", "arccos", "arctan", "exp", "log", "abs", "sign")

# Qiskit tells parameters apart by identity. With these caches, two exports are equal.
_parameter, _vector = cache(Parameter), cache(ParameterVector)


def parameters_of(names: Collection[str]) -> dict[str, Any]:
    """Qiskit's parameter for each name. ``θ[2]`` is in a vector, and so sorts before ``θ[10]``."""
    elements = {name: (m[1], int(m[2])) for name in names if (m := _ELEMENT.fullmatch(name))}
    last = dict(sorted(elements.values()))
    vectors = {name: _vector(stem, last[stem] + 1)[at] for name, (stem, at) in elements.items()}
    return vectors | {name: _parameter(name) for name in names if name not in vectors}


def symbols_of(parameters: Mapping[str, Any]) -> Symbols:
    """Turns angles into expressions in these parameters."""
    return Symbols("Qiskit", parameters.__getitem__, {m: methodcaller(m) for m in _METHODS})
