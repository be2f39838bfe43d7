"""Gmsh's MSH files, versions 2 and 4, as the Gmsh reference manual defines them."""

from qafe2.fe2.meshes.gmsh.sections import is_gmsh, read_gmsh

__all__ = ["is_gmsh", "read_gmsh"]
