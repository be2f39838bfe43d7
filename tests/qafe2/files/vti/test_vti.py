import base64
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

from qafe2.files.vti import write_vti
from qafe2_ir import InputError
from tests.rasters import read_image
from tests.vti_fields import read_vti

# VTK runs through x first, so the value at (x, y) is x + 4 y.
EXPECTED = [[0, 4], [1, 5], [2, 6], [3, 7]]


# Written by VTK 9.7 in each of its modes: 4×3×2 cells, with arrays that count cells and points.
BY_VTK = sorted((Path(__file__).parent / "data").glob("*.vti"))


@pytest.fixture
def parse_vti(tmp_path):
    def parse_vti(data):
        (tmp_path / "a.vti").write_bytes(data)
        return read_vti(tmp_path / "a.vti")

    return parse_vti


def document(array, appended=b"", root="", extent="0 4 0 2 0 0", holder="CellData"):
    return (
        f'<?xml version="1.0"?><VTKFile type="ImageData" {root}>'
        f'<ImageData WholeExtent="{extent}" Spacing="0.5 3 1"><Piece Extent="{extent}">'
        f'<{holder}><DataArray type="Int16" Name="a" {array}</DataArray></{holder}>'
        "</Piece></ImageData>"
    ).encode() + (appended + b"</VTKFile>")


ASCII = 'format="ascii">0 1 2 3\n4 5 6 7'


@pytest.mark.parametrize(
    ("extent", "holder"),
    [("0 4 0 2 0 0", "CellData"), ("0 4 0 2 0 1", "CellData"), ("1 4 1 2 5 5", "PointData")],
)
def test_ascii(parse_vti, extent, holder):
    image = parse_vti(document(ASCII, extent=extent, holder=holder))
    assert (image.fields["a"].tolist(), image.size) == (EXPECTED, (2, 6))


@pytest.mark.parametrize("form", ["joined", "apart", "appended base64", "appended raw"])
@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(("order", "word"), [("<", "I"), (">", "Q")])
def test_binary(parse_vti, form, compressed, order, word):
    body = struct.pack(order + "8h", *range(8))
    root = 'byte_order="BigEndian" header_type="UInt64"' if order == ">" else ""
    header = struct.pack(order + word, 16)
    if compressed:
        blocks = [zlib.compress(body[:10]), zlib.compress(body[10:])]
        header = struct.pack(order + 5 * word, 2, 10, 6, *map(len, blocks))
        body = b"".join(blocks)
        root += ' compressor="vtkZLibDataCompressor"'
    text = base64.b64encode(header) + base64.b64encode(body)
    if form.startswith("appended"):
        encoding = form.split()[1].encode()
        data = header + body if encoding == b"raw" else text
        tail = b'<AppendedData encoding="%b">\n _<&==%b\n</AppendedData>' % (encoding, data)
        file = document('format="appended" offset="4">', tail, root)
    else:
        text = base64.b64encode(header + body) if form == "joined" else text
        file = document(f'format="binary">\n {text.decode()}\n', root=root)
    assert parse_vti(file).fields["a"].tolist() == EXPECTED


@pytest.mark.parametrize("name", ["cells", "points"])
@pytest.mark.parametrize("path", BY_VTK, ids=lambda path: path.stem)
def test_files_that_vtk_wrote(path, name):
    shape = (4, 3, 2) if name == "cells" else (5, 4, 3)
    raster = read_image(path, name)
    expected = np.arange(np.prod(shape)).reshape(shape, order="F")
    np.testing.assert_array_equal(raster.values, expected)
    assert raster.size == tuple(np.multiply(shape, (0.5, 3, 2)))


def test_pieces_are_joined(parse_vti):
    upper = document('format="ascii">4 5 6 7', extent="0 4 1 2 0 0")
    piece = upper[upper.index(b"<Piece") : upper.index(b"</ImageData")]
    lower = document('format="ascii">0 1 2 3', extent="0 4 0 1 0 0")
    joined = lower.replace(b"<Piece", piece + b"<Piece")
    assert parse_vti(joined).fields["a"].tolist() == EXPECTED
    with pytest.raises(InputError, match="gap"):
        parse_vti(joined.replace(b"0 4 1 2", b"0 4 2 3"))


def test_a_cell_array_hides_no_point_array(tmp_path):
    points = f'<PointData><DataArray type="Int8" Name="a">{"7 " * 15}</DataArray></PointData>'
    path = tmp_path / "a.vti"
    path.write_bytes(document(ASCII).replace(b"<CellData", points.encode() + b"<CellData"))
    assert read_image(path, "PointData/a").values.tolist() == [[7] * 3] * 5
    assert read_image(path).values.tolist() == EXPECTED
    assert "['a', 'PointData/a']" in read_image(path).warnings[0]


def test_a_tensor_is_written_in_the_order_of_vtk(tmp_path):
    voigt, plane = ["11", "22", "33", "23", "13", "12"], ["11", "22", "12"]
    fields = {
        name: np.multiply.outer([int(pair) for pair in names], np.ones((2, 3, 4)))
        for name, names in (("full", voigt), ("plane", plane))
    }
    write_vti(tmp_path / "a.vti", fields, (1, 1, 1), {"full": voigt, "plane": plane})
    read = read_vti(tmp_path / "a.vti").fields
    assert read["full"][:, 1, 2, 3].tolist() == [11, 22, 33, 12, 23, 13]
    assert read["plane"][:, 1, 2, 3].tolist() == [11, 22, 12]
    text = (tmp_path / "a.vti").read_text()
    assert '<CellData Tensors="full">' in text
    assert 'ComponentName3="12"' in text
    with pytest.raises(InputError, match="named components"):
        write_vti(tmp_path / "a.vti", fields, (1, 1, 1))


@pytest.mark.parametrize(
    ("grid", "size"),
    [((8,), (2.0,)), ((2, 4), (1.0, 3.0)), ((2, 2), (1, 1)), ((3, 2, 5), (3, 1, 10))],
)
def test_written_fields_read_back(tmp_path, grid, size):
    random = np.random.default_rng(0)
    fields = {'<μ & "b">': random.random(grid), "stress": random.random((len(grid), *grid))}
    write_vti(tmp_path / "a.vti", fields, size)
    image = read_vti(tmp_path / "a.vti")
    assert image.size == size
    np.testing.assert_equal(image.fields, fields)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (document(ASCII)[:-20], "damaged"),
        (document(ASCII[:-2]), "7 values in place of 8"),
        (document('format="binary">EAAAAAAA'), "cut short"),
        (document(ASCII, extent="0 99999 0 99999 0 0"), r"2\^24"),
        (document('format="binary">', root='compressor="vtkOtherDataCompressor"'), "with zlib"),
        (b"<!DOCTYPE a []><VTKFile/>", "DOCTYPE"),
        (b'<VTKFile type="PolyData"/>', "PolyData"),
    ],
    ids=range(7),
)
def test_refusal(parse_vti, file, message):
    with pytest.raises(InputError, match=message):
        parse_vti(file)
