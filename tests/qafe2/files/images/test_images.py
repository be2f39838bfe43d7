import pickle
import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image

import qafe2
from qafe2.files.problem.cell_source import read_cell_source
from qafe2.files.problem.schema import CellTable
from qafe2.files.vti import write_vti
from qafe2_ir import InputError

MASK = np.array([[0, 1, 1, 1], [0, 0, 1, 0]], dtype=np.uint8)
BITS = {"0": 1, "1": 10}
GREYS = {"0": 1, "255": 10}
RED_BLUE = np.array([[255, 0, 0, 255], [0, 0, 255, 255]], dtype=np.uint8)[MASK]
COLOURS = {"#FF0000": 1, "#0000ff": 10}


def picture(array, **options):
    return lambda path: Image.fromarray(array).save(path, **options)


def palette(colours):
    def save(path):
        image = Image.fromarray(MASK)
        image.putpalette(colours)
        image.save(path)

    return save


def orientation(value):
    exif = Image.Exif()
    exif[274] = value
    return exif


def deep_png(array):
    return lambda path: path.write_bytes(imagecodecs.png_encode(array))


def text(content):
    return lambda path: path.write_text(content)


def load(folder, name, save, **keys):
    save(folder / name)
    return read_cell_source(CellTable(image=name, **keys), folder)


@pytest.mark.parametrize(
    ("name", "save", "keys"),
    [
        ("grey.png", picture(255 * MASK), {"phases": GREYS}),
        ("grey.png", picture(127 + MASK), {"phases": BITS, "threshold": 128}),
        ("grey.png", picture(255 * MASK), {"phases": {"#000000": 1, "#ffffff": 10}}),
        ("grey_rgb.png", picture(np.dstack([255 * MASK] * 3)), {"phases": GREYS}),
        ("bits.png", picture(MASK > 0), {"phases": BITS}),
        ("bits.png", picture(MASK > 0), {"phases": GREYS}),
        ("deep.png", picture(MASK + np.uint16(40000)), {"phases": {"40000": 1, "40001": 10}}),
        ("deep.png", picture(MASK + np.uint16(300)), {"phases": BITS, "threshold": 301}),
        ("rgba.png", picture(RED_BLUE), {"phases": COLOURS}),
        ("rgba.png", picture(RED_BLUE), {"phases": [10, 1], "threshold": 50}),
        (
            "clear.png",
            picture(np.dstack([0 * MASK, 255 * MASK])),
            {"phases": {"#00000000": 1, "#000000": 10}},
        ),
        ("palette.png", palette([255, 0, 0, 0, 0, 255]), {"phases": BITS}),
        ("palette.png", palette([255, 0, 0, 0, 0, 255]), {"phases": COLOURS}),
        ("palette.png", palette([255, 255, 255, 0, 0, 0]), {"phases": {"255": 1, "0": 10}}),
        ("palette.tif", palette([255, 0, 0, 0, 0, 255]), {"phases": COLOURS}),
        ("misnamed.tif", picture(255 * MASK, format="PNG"), {"phases": GREYS}),
        ("fax.tif", picture(MASK > 0, compression="group4"), {"phases": BITS}),
        ("lzw.tif", picture(MASK.astype("u2"), compression="tiff_lzw"), {"phases": BITS}),
        ("rgb.tif", lambda p: tifffile.imwrite(p, RED_BLUE[..., :3]), {"phases": COLOURS}),
        ("big.tif", lambda p: tifffile.imwrite(p, MASK.astype(">u2")), {"phases": BITS}),
        ("float.tif", lambda p: tifffile.imwrite(p, 1.0 + 9 * MASK, compression="zlib"), {}),
        ("a.pgm", text("P2 # labels\n4 2\n1\n0 1 1 1 0 0\n1 0\n"), {"phases": BITS}),
        ("a.pgm", text("P2\n4 2 9\n0 7 7 7 0 0 7 0"), {"phases": {"0": 1, "7": 10}}),
        ("a.pbm", text("P1\n4 2\n1000\n1101"), {"phases": BITS}),
        ("a.pbm", picture(MASK > 0), {"phases": BITS}),
        ("a.pgm", picture(255 * MASK), {"phases": GREYS}),
        ("a.pgm", picture(MASK * np.uint16(300)), {"phases": {"0": 1, "300": 10}}),
        ("unnamed", picture(RED_BLUE[..., :3], format="PPM"), {"phases": COLOURS}),
        ("a.webp", picture(RED_BLUE, lossless=True), {"phases": COLOURS}),
        ("a.gif", picture(RED_BLUE[..., :3]), {"phases": COLOURS}),
        ("a.bmp", picture(255 * MASK), {"phases": GREYS}),
        ("a.jpg", picture(255 * MASK, quality=95), {"phases": BITS, "threshold": 128}),
        ("turned.png", picture(np.rot90(MASK), exif=orientation(6)), {"phases": BITS}),
        ("deep_rgb.png", deep_png(RED_BLUE * np.uint16(257)), {"phases": COLOURS}),
        ("tiff.vti", lambda p: tifffile.imwrite(p, MASK), {"phases": BITS}),
        ("f.npy", lambda p: np.save(p, np.asfortranarray(MASK)), {"phases": BITS}),
        ("bool.npy", lambda p: np.save(p, MASK[..., None] > 0), {"phases": BITS}),
        ("float.npy", lambda p: np.save(p, MASK * 1.0), {"phases": BITS}),
        ("moduli.npy", lambda p: np.save(p, 1.0 + 9 * MASK), {}),
        ("grid.txt", lambda p: np.savetxt(p, MASK, header="my cell"), {"phases": BITS}),
        ("grid.csv", text(",0,1,2,3\n0,0,1,1,1\n1,0,0,1,0\n"), {"phases": BITS}),
        ("grid.csv", text("a;b;c;d\n1,0;10;10;10\n1;1;10;1\n"), {}),
        ("cell.vti", lambda p: write_vti(p, {"phase": MASK}, (0.5, 1)), {"phases": BITS}),
        (
            "two.vti",
            lambda p: write_vti(p, {"a": MASK, "mu": 1 + 9 * MASK}, (0.5, 1)),
            {"field": "mu"},
        ),
    ],
)
def test_every_format_gives_the_same_cell(tmp_path, name, save, keys):
    cell = load(tmp_path, name, save, **keys)
    np.testing.assert_array_equal(cell.values, 1 + 9 * MASK)
    assert cell.size == (0.5, 1)


def test_one_row_is_a_1d_cell(tmp_path):
    cell = load(tmp_path, "a.txt", text("my laminate cell\n0 1 1 0"), phases=BITS)
    assert cell.values.tolist() == [1, 10, 10, 1]


def test_a_tiff_that_stores_white_as_zero_says_so(tmp_path):
    def save(path):
        tifffile.imwrite(path, MASK == 0, photometric="miniswhite")

    cell = load(tmp_path, "a.tif", save, phases=BITS)
    np.testing.assert_array_equal(cell.values, 1 + 9 * MASK)
    assert "mask of booleans" in cell.warnings[0]


def test_grid_resamples_and_keeps_the_aspect_ratio(tmp_path):
    image = picture(np.kron(MASK, np.ones((3, 3), "u1")))
    assert load(tmp_path, "a.png", image, phases=BITS).grid == (6, 12)
    cell = load(tmp_path, "a.png", image, phases=BITS, grid=[4, 16])
    assert (cell.grid, cell.size, cell.notes) == ((4, 16), (0.5, 1), ())
    assert "6×12 to 4×16" in qafe2.estimate(cell, steps=0).warnings[0]


def test_a_stack_is_a_cell_of_three_axes(tmp_path):
    stack = np.zeros((5, 2, 6), "u1")
    stack[1] = 1
    cell = load(
        tmp_path, "a.tif", lambda path: tifffile.imwrite(path, stack), phases={"0": 1, "1": 6}
    )
    np.testing.assert_allclose(qafe2.solve(cell).stiffness, np.diag([1.2, 2, 2]), atol=2e-3)


def wide_gif(path):
    Image.fromarray(MASK).save(path)
    data = path.read_bytes()
    path.write_bytes(data[:12] + bytes([2 * 64 - 15]) + data[13:])


def wide_png(chunk, content):
    def save(path):
        Image.fromarray(MASK).save(path)
        data, body = path.read_bytes(), chunk + content
        added = struct.pack(">I", len(content)) + body + struct.pack(">I", zlib.crc32(body))
        path.write_bytes(data[:33] + added + data[33:])

    return save


@pytest.mark.parametrize(
    ("name", "save"),
    [
        *((f"a.{kind}", picture(MASK, dpi=(127, 254))) for kind in ("png", "tif", "bmp", "jpg")),
        ("a.gif", wide_gif),
        ("a.png", wide_png(b"pHYs", struct.pack(">IIB", 1, 2, 0))),
        ("a.png", wide_png(b"sCAL", b"\x012e-6\x001e-6")),
    ],
)
def test_pixels_twice_as_wide_as_high(tmp_path, name, save):
    cell = load(tmp_path, name, save, phases=BITS, threshold=1)
    assert cell.size == pytest.approx((0.25, 1))
    assert "ratio 1 : 2, so size is [0.25, 1]" in cell.notes[0]
    assert load(tmp_path, name, save, phases=BITS, threshold=1, size=[1, 3]).size == (1, 3)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("1,2,3,4\n9,9,9,9\n1,1,1,1\n1,1,1,1", "first row counts 1, 2"),
        ("1,9\n2,9\n3,1\n4,1", "first column counts 1, 2"),
        ("5,9,\n9,1,", "column 3 is empty"),
        ("a b\n5\t9\t\n9\t1\t", "column 3 is empty"),
        ("a,b,c\n5,9\n9,1", "column 3 is empty"),
        (",5,9\n,9,1", "column 1 is empty"),
        ("5 9 -\n9 1 -", "column 3 holds '-'"),
        ("5,9\n,\n9,1", "line 2 holds no numbers"),
        ("5,9\n9,1\n,\n", "line 3 holds no numbers"),
        ("5 9\n9 1\n# next slice\n5 9\n9 1", "line 3 holds no numbers"),
        ("title\n\na,b\n5,9\n9,1\n\n", None),
        (",0,1\n0,5,9\n1,9,1", None),
        ("5,9\n\n9,1\n\n5,9\n\n9,1\n\n", None),
    ],
)
def test_a_text_grid_warns_of_what_may_change_its_shape(tmp_path, content, warning):
    warnings = load(tmp_path, "a.csv", text(content)).warnings
    assert [warning in message for message in warnings] == ([True] if warning else [])


def test_a_thin_layer_keeps_its_thickness_unless_a_grid_is_asked_for(tmp_path):
    layer, phases = np.zeros((120, 120), "u1"), {"0": 1, "1": 0.01}
    layer[7] = 1
    found = qafe2.solve(load(tmp_path, "a.png", picture(layer), phases=phases), scheme="moments")
    assert found.stiffness[0, 0] == pytest.approx(1 / (1 + 99 / 120), rel=1e-3)
    cell = load(tmp_path, "a.png", picture(layer), phases=phases, grid=[128, 4])
    change = (1 + 99 / 120) / (1 + 99 * 2 / 128) - 1
    assert (
        f"Reuss bound on the stiffness by up to {change:.0%}"
        in qafe2.estimate(cell, steps=1).warnings[0]
    )
    with pytest.warns(qafe2.AccuracyWarning, match=f"changes the stiffness by up to {change:.0%}"):
        qafe2.solve(cell, scheme="moments")


def animation(path):
    Image.fromarray(MASK).save(path, save_all=True, append_images=[Image.fromarray(1 - MASK)])


def saved_twice(path):
    with path.open("wb") as file:
        np.save(file, MASK)
        np.save(file, MASK)


def png_claiming_5000_pixels_a_side(path):
    Image.fromarray(MASK).save(path)
    data = bytearray(path.read_bytes())
    data[16:24] = struct.pack(">II", 5000, 5000)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("name", "save", "keys", "message"),
    [
        ("a.png", picture(255 * MASK), {"phases": BITS}, r"255.*0 \(50%\), 255 \(50%\)"),
        ("a.png", picture(RED_BLUE), {"phases": BITS}, r'"#ff0000" \(50%\)'),
        ("a.png", picture(1 + MASK), {}, "holds labels"),
        ("a.txt", text("0 1\n1 0"), {}, "holds labels"),
        ("a.png", picture(MASK), {"phases": BITS, "threshold": 128}, "from 0 to 1"),
        ("a.png", picture(MASK), {"threshold": 1}, "needs the two moduli"),
        ("a.png", picture(MASK), {"phases": {"0": 1, "1": -2}}, "label 1.*got -2"),
        ("a.png", picture(MASK), {"phases": {"red": 1}}, "whole number or"),
        ("a.png", picture(MASK), {"phases": BITS, "grid": [4]}, "has 2×4 points"),
        ("a.png", palette([1, 1, 1, 0, 0, 0]), {"phases": BITS}, "indices and its greys"),
        ("a.png", png_claiming_5000_pixels_a_side, {"phases": BITS}, "5000×5000"),
        ("a.png", lambda p: p.write_bytes(b"\x89PNG\r\n\x1a\n\0\0"), {}, "cannot decode"),
        ("a.png", text("0 1"), {}, "not those of a .png"),
        ("a.png", animation, {}, "2 frames"),
        ("a.npy", saved_twice, {}, "several arrays"),
        ("a.pgm", lambda p: p.write_bytes(b"P5 2 1 255 ab" * 2), {}, "one whole picture"),
        ("a.pgm", text("P2 2 1 3 1 4"), {}, "header's 3"),
        ("a.dat", lambda p: p.write_bytes(bytes(99)), {}, "unknown format. Use TIFF"),
        ("a.csv", text("1,2,?\n2,1,?"), {}, "line 1, column 3"),
        ("a.png", lambda p: None, {}, "No such file"),
        ("a.npy", lambda p: np.save(p, np.ones((2, 2, 2, 2))), {}, "axes"),
        ("a.npy", lambda p: np.save(p, [1, np.nan]), {"phases": BITS}, "label nan"),
        ("a.csv", text("1,?,?,1\n1,2,2,1\n2,1,1,2"), {}, "line 1, column 2"),
        ("a.csv", text("x,y,mu\n0,0,1.5\n0,1,2.5"), {}, "list points"),
    ],
)
def test_refusal(tmp_path, name, save, keys, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, name, save, **keys)


def test_phases_of_an_image_may_be_graded(tmp_path):
    np.save(tmp_path / "a.npy", MASK)
    table = CellTable(image="a.npy", phases={"0": 2, "1": "10 + X1"})
    source = pickle.loads(pickle.dumps(read_cell_source(table, tmp_path, ("X0", "X1"))))
    np.testing.assert_array_equal(source.family([[0, 0], [7, 3]])[1].values, 2 + 11 * MASK)
