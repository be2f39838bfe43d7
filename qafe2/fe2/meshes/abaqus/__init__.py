"""Abaqus input files, as the Abaqus Keywords Guide defines them.

Start at ``assembly``. ``keywords`` splits a file into cards, ``deck`` gathers their nodes, elements
and sets, ``coordinates`` places the nodes, and ``surfaces`` finds the faces of each surface.
"""

from qafe2.fe2.meshes.abaqus.assembly import read_abaqus

__all__ = ["read_abaqus"]
