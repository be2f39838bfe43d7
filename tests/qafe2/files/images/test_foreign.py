import gzip
import itertools

import numpy as np
import pytest

from qafe2.files.text import decode
from qafe2_ir import InputError
from tests.rasters import read_image

ROWS = "0 1 1 0\n1 1 0 0\n" * 8  # 16×4, or 4×4×4
POINTS = "".join(f"{x} {y} {z} 1\n" for z, y, x in itertools.product(range(2), repeat=3))


def read(folder, text, name="a.txt"):
    (folder / name).write_text(text, encoding="utf-8")
    return read_image(folder / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# AmiraMesh 3D ASCII 2.0\ndefine Lattice 4 4 4\n@1\n" + ROWS, "Amira"),
        ('TITLE = "a"\nVARIABLES = "X" "Y"\nZONE I=4, J=4\n' + ROWS, "Tecplot"),
        ("# TEM_PIXperUM 1.0\n# GRID: SqrGrid\n" + ROWS, "EBSD"),
        ("Channel Text File\nXCells\t4\n" + ROWS, "EBSD"),
        ("2 header\ngrid a 4 b 4 c 4\nsize x 1 y 1 z 1\n" + ROWS, "DAMASK"),
        ("*Heading\n*Node\n1, 0, 0\n2, 1, 0\n", "a mesh"),
        ("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "a mesh"),
        ("ncols 4\nnrows 16\ncellsize 2\n" + ROWS, "header .* 'ncols 4'"),
        ("VOXELS 2 5 7\n" + "0 1 0 1 1 1 0 0\n" * 4, "header .* 'VOXELS 2 5 7'"),
        ("VOXFILE\nBEGIN DATA\n" + ROWS, "header"),
        ("Microstructure\n1\nphase\n" + "0\n1\n" * 8, None),
        ("# Array shape: (4, 4, 4)\n" + ROWS, "4 × 4 × 4"),
        ("# nx = 4\n# ny = 4\n# nz = 4\n" + ROWS, "4 × 4 × 4"),
        ("# DIMENSIONS 5 5 5\n" + ROWS, "5 × 5 × 5"),
        ("# xnodes: 4\n# ynodes: 4\n# znodes: 4\n" + ROWS, "4 × 4 × 4"),
        ("POINTS 16 float\n" + ROWS, "'POINTS 16 float'"),
        ("# 8x8\n" + ROWS, "8 × 8"),
        ("3 3 3\n" + "0 1 0\n" * 9, "'3 3 3'"),
        ("16\n" + "0\n1\n" * 8, "'16'"),
        ("X [um],Y [um],Z [um],phase,grain\n0,0,0,1,1\n0.3,0.1,0,2,1\n", "list points"),
        ("# x y z\n0 0.5 0\n0.3 0.1 0\n", "list points"),
        (POINTS, "list points"),
    ],
    ids=lambda value: value and value[:12],
)
def test_another_format_is_not_a_text_grid(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize(
    "above",
    [
        "",
        "Sample 3\n",
        "Cast iron, 30% graphite\nExported 2024-08-08 08:08\n\na b c d\n",
        "# 16 x 4 pixels\n# pixel size = 0.5 um\n# threshold = 128\n# 2 phases, 32 grains\n",
        "Cell of the alloy with the grains" + " 111" * 30 + " and so on and on" * 9 + "\n",
        "x0 x1 x2 x3\n",
        "% rows = 16, columns = 4\n",
    ],
)
def test_titles_and_comments_leave_a_grid_a_grid(tmp_path, above):
    raster = read(tmp_path, above + ROWS)
    assert (raster.values.shape, raster.warnings) == ((16, 4), ())


def test_scattered_points_without_titles_are_a_warning(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.random.default_rng(0).random((20, 3)))
    assert "coordinates of points" in read_image(tmp_path / "a.txt").warnings[0]


LABELS = np.arange(400) % 3


@pytest.mark.parametrize(
    "data",
    [
        *(LABELS.astype(code).tobytes() for code in ("u1", "<u2", ">u2", "<i4", "<f4", ">f8")),
        bytes([87, 182, 182] * 999),
        (LABELS + 1).astype("u1").tobytes(),
        b"\xff\xfe" + np.random.default_rng(0).bytes(999),
        gzip.compress(ROWS.encode(), mtime=0),
        ROWS.encode() * 99 + b"\0\1",
    ],
    ids=lambda _: "",
)
def test_binary_data_is_called_binary(data):
    with pytest.raises(InputError, match="binary") as refusal:
        decode(data)
    assert "UTF-8" not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-32-le", "utf-32-be", "utf-16-le"])
def test_wide_text_without_a_mark_is_text(encoding):
    assert decode(ROWS.encode(encoding)) == ROWS
