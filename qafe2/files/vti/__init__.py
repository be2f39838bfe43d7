"""VTK image data (.vti), read and written. VTK's x, y and z are our x0, x1 and x2."""

from qafe2.files.vti.writing import write_vti

__all__ = ["write_vti"]
