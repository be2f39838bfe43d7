"""Macroscale meshes: built in, or read from a file.

Start at ``mesh``. ``structured`` makes lines, rectangles and boxes. ``reading`` hands a file to
``gmsh``, ``abaqus`` or ``meshio_files``, each of which gives a raw ``listing``. ``cleaning`` turns
the listing into a mesh, and ``naming`` turns its groups into boundaries and regions.
"""

from qafe2.fe2.meshes.mesh import Boundary, Mesh
from qafe2.fe2.meshes.reading import read_mesh
from qafe2.fe2.meshes.structured import box_mesh, line_mesh, rectangle_mesh

__all__ = ["Boundary", "Mesh", "box_mesh", "line_mesh", "read_mesh", "rectangle_mesh"]
