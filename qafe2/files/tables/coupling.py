"""A device's coupling map, from a file of its edges."""

from __future__ import annotations

import json
import os
import re

from qafe2.files.text import located, read_text
from qafe2_backends.hardware.coupling import LATTICES, Coupling, lattice_name
from qafe2_ir import InputError
from qafe2_ir.checks import whole

_MAX_BYTES = 2**23
_QUBIT = r'"?([0-9]{1,9}(?:\.[0-9]*)?(?:[eE]\+?0?[0-9])?)"?'  # NumPy saves 1 as 1.0e+00
# networkx writes each edge's attributes after it, in braces.
_EDGE = re.compile(rf"{_QUBIT}[\s,;]+{_QUBIT}[\s,;]*(?:\{{.*\}})?")
_COMMENT = re.compile(r"#(\s.*)?$")  # but not a spreadsheet's #N/A


def resolve_coupling(coupling: Coupling | os.PathLike[str]) -> Coupling:
    """Read ``coupling`` if it is a file. A lattice's name, a graph or a list stays as it is."""
    if not isinstance(coupling, str | os.PathLike):
        return coupling
    if isinstance(coupling, str) and lattice_name(coupling):
        return coupling
    if not os.path.exists(coupling):
        raise InputError(
            f"coupling must be one of {', '.join(LATTICES)}, or a file of edges; got "
            f"{os.fspath(coupling)!r}"
        )
    text = read_text(coupling, _MAX_BYTES)
    with located(coupling):
        return _from_json(text) if text.lstrip().startswith("[") else _from_lines(text)


def _from_json(text: str) -> list[tuple[int, ...]]:
    try:
        edges = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is no JSON list of pairs: {error}") from None
    for position, edge in enumerate(edges):
        if not isinstance(edge, list) or len(edge) != 2:
            raise InputError(f"edge {position} must be two qubits' numbers; got {edge!r:.80}")
    return [tuple(whole(f"edge {at}: a qubit", q) for q in edge) for at, edge in enumerate(edges)]


def _from_lines(text: str) -> list[tuple[int, ...]]:
    edges: list[tuple[int, ...]] = []
    for number, line in enumerate(text.split("\n"), 1):
        content = _COMMENT.sub("", line).strip()
        found = _EDGE.fullmatch(content)
        if found and all(float(qubit).is_integer() for qubit in found.groups()):
            edges.append(tuple(int(float(qubit)) for qubit in found.groups()))
        elif content.strip(",; \t") and (number > 1 or re.search(r"\b[0-9]", content)):
            raise InputError(f"line {number} must be two qubits' numbers; got {content!r:.80}")
    return edges
