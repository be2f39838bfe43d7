"""Gmsh's MSH files, versions 2 and 4, as the Gmsh reference manual defines them.

Start at ``sections``, which hands each section to ``version2`` or ``version4``. Those modules read
numbers through a ``cursor``, and gather them in ``contents``.
"""

from qafe2.fe2.meshes.gmsh.sections import is_gmsh, read_gmsh

__all__ = ["is_gmsh", "read_gmsh"]
