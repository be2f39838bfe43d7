import base64
import struct
import zlib

import numpy as np
import pytest

from qafe2.files.vti import parse_vti, read_vti, write_vti
from qafe2_ir import InputError

# VTK runs through x first, so the value at (x, y) is x + 4 y.
EXPECTED = [[0, 4], [1, 5], [2, 6], [3, 7]]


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
def test_ascii(extent, holder):
    image = parse_vti(document(ASCII, extent=extent, holder=holder))
    assert (image.fields["a"].tolist(), image.size) == (EXPECTED, (2, 6))


@pytest.mark.parametrize("form", ["joined", "apart", "appended base64", "appended raw"])
@pytest.mark.parametrize("compressed", [False, True])
@pytest.mark.parametrize(("order", "word"), [("<", "I"), (">", "Q")])
def test_binary(form, compressed, order, word):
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


@pytest.mark.parametrize(("grid", "size"), [((8,), (2.0,)), ((2, 4), (1.0, 3.0)), ((2, 2), (1, 1))])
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
        (document(ASCII, extent="0 2 0 2 0 2"), "volume"),
        (document(ASCII, extent="0 99999 0 99999 0 0"), r"2\^24"),
        (document('format="binary">', root='compressor="vtkLZ4DataCompressor"'), "with zlib"),
        (b"<!DOCTYPE a []><VTKFile/>", "DOCTYPE"),
        (b'<VTKFile type="PolyData"/>', "PolyData"),
    ],
    ids=range(8),
)
def test_refusal(file, message):
    with pytest.raises(InputError, match=message):
        parse_vti(file)
