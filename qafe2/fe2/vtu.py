"""The macroscale fields as a VTK unstructured grid, for ParaView."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import meshio
import numpy as np
from numpy.typing import NDArray

from qafe2.fe2.positions import Floats
from qafe2.fe2.space import Space
from qafe2.files.atomic import replacing

if TYPE_CHECKING:
    from qafe2.fe2.solution import ModelSolution

_QUADRATIC = {"line": "line3", "triangle": "triangle6", "quad": "quad9"}


def write_vtu(path: Path, solution: ModelSolution, space: Space) -> None:
    """The displacement at the nodes; each element's mean strain and stress, and its region."""
    region = np.empty(space.mesh.element_count, dtype=np.int32)
    for number, (_, elements) in enumerate(solution.model.partition()):
        region[elements] = number
    fields: dict[str, NDArray[Any]] = {
        "strain": _in_space(space.element_means(solution.strain)),
        "stress": _in_space(space.element_means(solution.stress)),
        "region": region,
    }
    ends = np.cumsum([len(nodes) for nodes in space.elements.values()])[:-1]
    grid = meshio.Mesh(
        _in_space(space.nodes),
        [(_QUADRATIC[s] if space.order == 2 else s, nodes) for s, nodes in space.elements.items()],
        point_data={"displacement": solution.displacement},
        cell_data={name: np.split(values, ends) for name, values in fields.items()},
    )
    with replacing(path) as temporary:
        meshio.vtu.write(temporary, grid)


def _in_space(vectors: Floats) -> Floats:
    """VTK's points and vectors have three components."""
    return np.pad(vectors, [(0, 0), (0, 3 - vectors.shape[1])])
