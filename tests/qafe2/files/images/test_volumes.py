import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageOps

import qafe2
from qafe2.files import boxes
from qafe2.files.images import RawLayout
from qafe2.files.vti import write_vti
from qafe2_ir import InputError
from tests.rasters import read_image

SHAPE = (5, 20, 37)
VOLUME = np.arange(np.prod(SHAPE), dtype="u2").reshape(SHAPE)


def hdf5(path, array=VOLUME, userblock_size=0, **options):
    with h5py.File(path, "w", userblock_size=userblock_size) as file:
        file["scan/title"] = "cast iron"
        file.create_dataset("scan/labels", data=array, **options)


def tiff(**options):
    return lambda path: tifffile.imwrite(path, VOLUME, **options)


WRITERS = {
    "c.npy": lambda path: np.save(path, VOLUME),
    "fortran.npy": lambda path: np.save(path, np.asfortranarray(VOLUME.astype(">u2"))),
    "plain.npz": lambda path: np.savez(path, VOLUME),
    "packed.npz": lambda path: np.savez_compressed(path, labels=VOLUME[..., None]),
    "plain.h5": lambda path: hdf5(path, VOLUME.astype(">u2")),
    "chunks.mat": lambda path: hdf5(path, userblock_size=512, chunks=(2, 8, 8), compression="gzip"),
    "pages.tif": tiff(),
    "strips.tif": tiff(compression="lzw", predictor=True, rowsperstrip=3),
    "tiles.tif": tiff(compression="zlib", tile=(16, 16)),
    "bricks.tif": tiff(volumetric=True, tile=(2, 16, 16)),
    "imagej.tif": tiff(imagej=True, truncate=True, byteorder=">", metadata={"axes": "ZYX"}),
    "cells.vti": lambda path: write_vti(path, {"labels": VOLUME}, SHAPE),
    "big.raw": lambda path: path.write_bytes(b"head" + VOLUME.astype(">u2").tobytes()),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("volumes")
    for name, write in WRITERS.items():
        write(folder / name)
    return folder


def read(folder, name, crop=None):
    raw = RawLayout(SHAPE, "uint16", "big", offset=4) if name.endswith("raw") else None
    return read_image(folder / name, raw=raw, crop=crop)


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_volume(folder, name):
    raster = read(folder, name)
    np.testing.assert_array_equal(raster.values, VOLUME)
    assert np.divide(raster.size, SHAPE) == pytest.approx([raster.size[0] / 5] * 3)
    assert "x0, x1, x2 (indices 1, 2, 3) are the file's" in raster.notes[-1]


def entries(side):
    ranges = st.lists(st.integers(0, side), min_size=2, max_size=2, unique=True).map(sorted)
    return ranges | st.integers(0, side - 1)


@settings(derandomize=True, max_examples=25, deadline=None)
@given(crop=st.tuples(*map(entries, SHAPE)), slab=st.sampled_from([8, 200, 4000]))
def test_crop_is_numpy_slicing(folder, crop, slab):
    expected = VOLUME[tuple(slice(*e) if isinstance(e, list) else e for e in crop)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(boxes, "_SLAB_BYTES", slab)
        for name in WRITERS:
            values = read(folder, name, crop).values
            assert values.tolist() == np.atleast_1d(expected.squeeze()).tolist(), name


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.tif", "a.png"])
def test_crop_counts_in_the_picture_as_it_displays(tmp_path, name, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    for each in {name, "a.png"}:
        Image.fromarray(VOLUME[0]).save(tmp_path / each, exif=exif)
    with Image.open(tmp_path / "a.png") as image:
        expected = np.asarray(ImageOps.exif_transpose(image))[2:9, 5:8]
    np.testing.assert_array_equal(read(tmp_path, name, [[2, 9], [5, 8]]).values, expected)


def test_crop_picks_a_channel_and_a_time(tmp_path):
    series = np.arange(2 * 5 * 3 * 6 * 7, dtype="u2").reshape(2, 5, 3, 6, 7)
    tifffile.imwrite(tmp_path / "a.tif", series, imagej=True, metadata={"axes": "TZCYX"})
    with pytest.raises(InputError, match=r"2 time frames.*crop = \[0, \[0, 5\], 0, \[0, 6\], "):
        read(tmp_path, "a.tif")
    raster = read(tmp_path, "a.tif", [1, [0, 5], 2, [0, 6], [0, 7]])
    np.testing.assert_array_equal(raster.values, series[1, :, 2])
    tiff(photometric="minisblack", planarconfig="separate", compression="lzw")(tmp_path / "b.tif")
    np.testing.assert_array_equal(read(tmp_path, "b.tif", [[0, 20], [0, 37], 3]).values, VOLUME[3])


def test_a_slice_keeps_the_spacing_of_its_own_axes(tmp_path):
    hdf5(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5", "r+") as file:
        file["scan/labels"].attrs["element_size_um"] = [8, 1, 2]
    assert read(tmp_path, "a.h5", [[0, 5], [0, 10], 3]).size == (1, 0.25)
    assert read(tmp_path, "a.h5", [0, [0, 10], [0, 10]]).size == (0.5, 1)


@pytest.mark.parametrize("name", ["a.npy", "a.tif", "a.h5", "a.raw"])
def test_a_huge_volume_is_refused_whole_and_read_in_part(tmp_path, name):
    shape, path = (300, 700, 900), tmp_path / name
    if name == "a.h5":
        with h5py.File(path, "w") as file:
            file.create_dataset("a", shape, "u1", chunks=(8, 8, 8))[290, 650, 3] = 7
    else:  # these files are sparse, so they take no time to write
        if name == "a.tif":
            stored = tifffile.memmap(path, shape=shape, dtype="u1", truncate=True)
        else:
            create = np.memmap if name == "a.raw" else np.lib.format.open_memmap
            stored = create(path, mode="w+", dtype="u1", shape=shape)
        stored[290, 650, 3] = 7
        stored.flush()
    raw = RawLayout(shape, "uint8") if name == "a.raw" else None
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"300×700×900 = 189,000,000 .* crop = \[\[0, "):
            read_image(path, raw=raw)
        part = read_image(path, raw=raw, crop=[[289, 292], [648, 652], [0, 5]]).values
        assert tracemalloc.get_traced_memory()[1] < 10**7
    finally:
        tracemalloc.stop()
    assert np.argwhere(part).tolist() == [[1, 2, 3]]


def test_field_picks_an_array(tmp_path):
    np.savez(tmp_path / "a.npz", first=VOLUME, second=VOLUME + 1, objects=np.array([{}]))
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["g/first"], file["g/second"] = VOLUME, VOLUME + 1
        file["alias"], file["far"] = h5py.SoftLink("/g/second"), h5py.ExternalLink("b.h5", "/")
        file.create_dataset("unwritten", (4, 4), "u1")
    for name, field in [("a.npz", "second"), *(("a.h5", f) for f in ("/g/second", "alias"))]:
        np.testing.assert_array_equal(read_image(tmp_path / name, field).values, VOLUME + 1)
    for name, field, message in [
        ("a.npz", None, r"set field .*\['first', 'second', 'objects'\]"),
        ("a.npz", "objects", "real numbers"),
        ("a.h5", None, r"set field .*\['/g/first', '/g/second'"),
        ("a.h5", "g", "and not 'g'"),
        ("a.h5", "g/first/more", "and not 'g/first/more'"),
        ("a.h5", "far/a", "link into 'b.h5'"),
        ("a.h5", "unwritten", "never written"),
    ]:
        with pytest.raises(InputError, match=message):
            read_image(tmp_path / name, field)


def test_an_array_of_colours_warns_that_it_is_read_as_a_volume(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((20, 20, 3)))
    assert "holds colours" in read(tmp_path, "a.npy").warnings[0]
    assert not read(tmp_path, "a.npy", [[0, 20], [0, 20], 1]).warnings


@pytest.fixture
def problem(tmp_path):
    def problem(keys):
        layers = np.zeros((8, 6, 4), "<u2")
        layers[:2, :, 3] = 300
        layers.tofile(tmp_path / "a.raw")
        (tmp_path / "a.toml").write_text(
            f'[cell]\nimage = "a.raw"\nphases = {{ 0 = 1.0, 300 = 10.0 }}\n{keys}'
        )
        return qafe2.load_problem(tmp_path / "a.toml")

    return problem


RAW = 'raw = { shape = [8, 6, 4], dtype = "uint16" }\n'


def test_a_slice_of_a_volume_is_solved(problem):
    solution = qafe2.solve(problem(RAW + "crop = [[0, 8], [1, 5], 3]"))
    np.testing.assert_allclose(solution.stiffness, np.diag([40 / 31, 3.25]), atol=3e-3)
    assert "little-endian" in solution.notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("", r"Add a line such as raw = \{"),
        (RAW.replace("16", "8"), "has 384 bytes, but .* takes 192"),
        (RAW.replace("uint16", "int"), "with its size.*'int'"),
        (RAW.replace("8,", "-8,"), "positive sides"),
        (RAW.replace('"uint16"', '">u2", byte_order = "little"'), "agree with dtype"),
        (RAW.replace("dtype", "type"), r"unknown key 'type' in \[cell.raw\]"),
        ("raw = { shape = [192] }", "dtype"),
        (RAW + 'field = "a"', r"\(.npz, HDF5, .vtk, .vti\)"),
        (RAW + "crop = [[0, 8], 1]", r"needs 3 .*crop = \[\[0, 8\], \[0, 6\], \[0, 4\]\]"),
        (RAW + "crop = [[0, 8], [0, 7], 1]", r"axis 1 .* 6 points.*got \[0, 7\]"),
        (RAW + "crop = [[0, 8], [2, 2], 1]", r"got \[2, 2\]"),
        (RAW + "crop = [[0, 8], [0, 6], -1]", "from 0 to 3"),
        (RAW + "crop = [[0, 8, 2], [0, 6], 1]", r"got \[0, 8, 2\]"),
        (RAW + "crop = [[0, 0.5], [0, 6], 1]", "crop must be a range"),
    ],
)
def test_refusal(problem, keys, message):
    with pytest.raises(InputError, match=message):
        problem(keys)
