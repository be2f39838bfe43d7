"""Abaqus input files, as the Abaqus Keywords Guide defines them."""

from qafe2.fe2.meshes.abaqus.assembly import read_abaqus

__all__ = ["read_abaqus"]
