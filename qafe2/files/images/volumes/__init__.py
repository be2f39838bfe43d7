"""Volumes whose header describes a block of numbers: MetaImage, NIfTI, NRRD and VTK's formats.

Start with ``volume``. A format's module parses its header into a list of `Axis` and a `Storage`,
and calls `read_volume`. ``stored`` decodes the numbers. ``vtk_image`` reads through ``files.vti``.
"""
