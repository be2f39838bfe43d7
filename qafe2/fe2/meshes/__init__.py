"""Macroscale meshes: built in, or read from a file."""

from qafe2.fe2.meshes.mesh import Boundary, Mesh
from qafe2.fe2.meshes.reading import read_mesh
from qafe2.fe2.meshes.structured import box_mesh, line_mesh, rectangle_mesh

__all__ = ["Boundary", "Mesh", "box_mesh", "line_mesh", "read_mesh", "rectangle_mesh"]
