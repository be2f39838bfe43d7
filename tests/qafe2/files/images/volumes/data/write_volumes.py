"""Writes the files in volumes/ with VTK and SimpleITK, which the project does not depend on."""

from pathlib import Path

import numpy as np
import SimpleITK
import vtk
from vtk.util.numpy_support import numpy_to_vtk

FOLDER = Path(__file__).with_name("volumes")
VOLUME = np.arange(24).reshape(4, 3, 2)  # along x, y and z
SPACING = (0.5, 1.0, 4.0)


def array(name, values):
    result = numpy_to_vtk(values, deep=True)
    result.SetName(name)
    return result


def filled(grid):
    """A grid with an array of every kind, so that a reader has to find its way past each."""
    flat = VOLUME.ravel(order="F")
    cells, names, bits = grid.GetCellData(), vtk.vtkStringArray(), vtk.vtkBitArray()
    cells.SetScalars(array("phase id", flat.astype("u1")))
    cells.SetVectors(array("flux", np.ones((24, 3), "f4")))
    cells.GetVectors().SetComponentName(1, "across")
    cells.GetVectors().GetRange(-1)  # which the writer keeps as METADATA
    cells.SetTensors(array("stress", np.ones((24, 6), "f4")))
    names.SetName("names")
    bits.SetName("odd")
    for value in flat.tolist():
        names.InsertNextValue("a b" * 30 * (value == 2))
        bits.InsertNextValue(value % 2)
    cells.AddArray(names)
    cells.AddArray(bits)
    for code in ("i1", "u2", "i8", "f8"):
        cells.AddArray(array(code, flat.astype(code)))
    grid.GetPointData().SetScalars(array("u2", np.arange(60, dtype="u2")))
    grid.GetFieldData().AddArray(array("TIME", np.zeros(1)))
    return grid


def write_vtk(name, grid, is_binary, version):
    writer = vtk.vtkDataSetWriter()
    writer.SetInputData(grid)
    writer.SetFileName(FOLDER / name)
    writer.SetFileType(2 if is_binary else 1)
    writer.SetFileVersion(version)
    writer.Write()


FOLDER.mkdir(exist_ok=True)
points, rectilinear = vtk.vtkImageData(), vtk.vtkRectilinearGrid()
for each in (points, rectilinear):
    each.SetDimensions(5, 4, 3)
points.SetSpacing(SPACING)
for axis, count, step in zip("XYZ", (5, 4, 3), SPACING, strict=True):
    getattr(rectilinear, f"Set{axis}Coordinates")(array(axis, 7 + step * np.arange(count)))
write_vtk("text_51.vtk", filled(points), False, 51)
write_vtk("binary_51.vtk", points, True, 51)
write_vtk("rectilinear_text_42.vtk", filled(rectilinear), False, 42)
write_vtk("rectilinear_binary_42.vtk", rectilinear, True, 42)

image = SimpleITK.GetImageFromArray(VOLUME.T.astype("i2"))
image.SetSpacing(SPACING)
for name in ("itk.vtk", "itk.mha", "itk.mhd", "itk.nrrd", "itk.nii", "pair.hdr"):
    SimpleITK.WriteImage(image, FOLDER / name)
for name in ("packed.mha", "packed.mhd", "packed.nhdr", "packed.nii.gz"):
    SimpleITK.WriteImage(image, FOLDER / name, useCompression=True)
image.SetDirection((0, 0, 1, 1, 0, 0, 0, 1, 0))  # the first index runs along y
for name in ("turned.mha", "turned.nrrd", "turned.nii"):
    SimpleITK.WriteImage(image, FOLDER / name)
