import contextlib
import itertools
import struct

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from qafe2_ir import InputError
from tests.rasters import read_image

RANDOM = np.random.default_rng(0)
GREY = RANDOM.integers(0, 120, (19, 35)).astype("u1")
RGB = RANDOM.integers(0, 256, (19, 35, 3)).astype("u1")
VOLUME = RANDOM.integers(0, 120, (5, 6, 7)).astype("u1")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


@pytest.fixture
def saved(path):
    def saved(array, **options):
        tifffile.imwrite(path, array, **options)
        return read_image(path)

    return saved


def rgba(raster):
    return raster.palette[raster.values].astype(">u4")[..., None].view("u1").astype(int)


def by_pillow(path):
    with Image.open(path) as image:
        return np.asarray(ImageOps.exif_transpose(image).convert("RGBA"))


def overwrite(path, **tags):
    with tifffile.TiffFile(path, mode="r+") as file:
        for name, value in tags.items():
            file.pages[0].tags[name].overwrite(value)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "i8", "f2", "f4", "f8"])
def test_every_byte_order_compression_predictor_and_layout(saved, dtype):
    array = (GREY.astype(int) - 60 * (dtype[0] != "u")).astype(dtype)
    codecs = [(None, False), ("packbits", False), ("lzw", False), ("zstd", False)]
    codecs += [(name, True) for name in ("lzw", "zlib") if dtype != "i8"]
    layouts = [{"rowsperstrip": 4}, {"tile": (16, 16), "bigtiff": True}]
    for order, (codec, predictor), layout in itertools.product("<>", codecs, layouts):
        raster = saved(array, byteorder=order, compression=codec, predictor=predictor, **layout)
        np.testing.assert_array_equal(raster.values, array, strict=True)


@pytest.mark.parametrize("bits", [1, 2, 4, 8, 12, 16, 32])
def test_white_is_zero_is_read_as_it_displays(saved, bits):
    white = 2**bits - 1
    stored = (GREY % 2).astype(np.min_scalar_type(white)) * white
    stored, depth = (stored > 0, None) if bits == 1 else (stored, bits)
    raster = saved(stored, photometric="miniswhite", bitspersample=depth)
    np.testing.assert_array_equal(raster.values, white * (GREY % 2 == 0))
    assert "white as 0" in (raster.warnings if bits == 1 else raster.notes)[0]


def test_floats_have_no_black_to_invert_from(saved):
    raster = saved(GREY / 2, photometric="miniswhite")
    np.testing.assert_array_equal(raster.values, GREY / 2)
    assert "read as stored" in raster.warnings[0]


@pytest.mark.parametrize("compression", [None, "tiff_lzw", "jpeg"])
@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA", "CMYK", "YCbCr", "LAB", "P", "PA", "1"])
def test_colours_agree_with_libtiff(path, mode, compression):
    if compression == "jpeg" and mode not in ("L", "RGB", "YCbCr"):
        compression = {"1": "group4"}.get(mode, "packbits")
    image = Image.fromarray(RGB).convert(mode[0] if mode == "PA" else mode)
    if mode in ("LA", "RGBA", "PA"):
        image.putalpha(Image.fromarray(GREY + 1))
    image.save(path, compression=compression)
    expected = np.asarray(image.convert("RGBA")) if compression != "jpeg" else by_pillow(path)
    channels = 4 if mode in ("LA", "RGBA", "PA") else 3
    error = abs(rgba(read_image(path)) - expected)[..., :channels].max()
    assert error <= (2 if mode == "YCbCr" or compression == "jpeg" else 0)


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize("scaled", [RGB, RGB * np.uint16(257), RGB / 255])
def test_planar_and_deep_colours(saved, scaled, compression):
    options = {"photometric": "rgb", "compression": compression, "metadata": None}
    planar = saved(np.moveaxis(scaled, -1, 0), planarconfig="separate", **options)
    for raster in (planar, saved(scaled, **options)):
        np.testing.assert_array_equal(rgba(raster)[..., :3], RGB)
        assert not raster.warnings


def test_premultiplied_alpha(saved):
    pixels = np.array([[[51, 0, 0, 51], [0, 255, 0, 255]]], dtype="u1")
    raster = saved(pixels, photometric="rgb", extrasamples=["assocalpha"])
    assert raster.phases(["#ff000033", "#00ff00"])[0] == ["#ff000033", "#00ff00"]


def test_labels_that_8_bits_would_merge_warn(saved):
    assert "2 colours become 1" in saved(np.dstack([GREY % 2] * 3).astype("u2")).warnings[0]


def test_subsampled_ycbcr_agrees_with_libtiff(path):
    data = imagecodecs.lzw_encode(RANDOM.integers(60, 200, 3 * 2 * 6).astype("u1").tobytes())
    tags = {256: 6, 257: 4, 258: 8, 259: 5, 262: 6, 273: 8 + 2 + 9 * 12 + 4, 277: 3, 278: 4}
    entries = [struct.pack("<HHII", tag, 3, 1, n) for tag, n in (tags | {279: len(data)}).items()]
    path.write_bytes(b"II*\0\x08\0\0\0\x09\0" + b"".join(entries) + bytes(4) + data)
    assert abs(rgba(read_image(path)) - by_pillow(path)).max() <= 1


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation_turns_the_pixels_and_their_aspect(saved, path, orientation):
    tags = [(274, "H", 1, orientation, True)]
    raster = saved(GREY, extratags=tags, resolution=(19, 35 * 4), compression="lzw")
    np.testing.assert_array_equal(raster.values, by_pillow(path)[..., 0])
    lengths = [19 / (35 * 4) / (35 / 19), 1]
    assert raster.size == pytest.approx(lengths[::-1] if orientation > 4 else lengths)


def one_at_a_time(path):
    for plane in VOLUME:
        tifffile.imwrite(path, plane, append=True, compression="lzw" if plane[0, 0] % 2 else None)


def with_pillow(path):
    first, *rest = map(Image.fromarray, VOLUME)
    first.save(path, save_all=True, append_images=rest, compression="tiff_lzw")


def stack(**options):
    return lambda path: tifffile.imwrite(path, VOLUME, **options)


STACKS = [
    one_at_a_time,
    with_pillow,
    stack(),
    stack(metadata=None),
    stack(truncate=True),
    stack(volumetric=True, tile=(2, 16, 16), compression="zlib"),
    stack(imagej=True, metadata={"axes": "ZYX"}, truncate=True, byteorder=">"),
    stack(ome=True, metadata={"axes": "ZYX"}, compression="lzw"),
]


@pytest.mark.parametrize("save", STACKS)
def test_every_kind_of_stack_is_a_volume(path, save):
    save(path)
    raster = read_image(path)
    np.testing.assert_array_equal(raster.values, VOLUME)
    assert (raster.size, raster.warnings) == ((5 / 7, 6 / 7, 1), ())
    assert "no distance between its slices" in raster.notes[0]


@pytest.mark.parametrize("save", STACKS)
def test_a_stack_that_is_cut_short_never_passes_for_fewer_slices(path, save):
    save(path)
    data = path.read_bytes()
    for length in range(8, len(data) - 40, len(data) // 9):
        path.write_bytes(data[:length])
        with contextlib.suppress(InputError):
            np.testing.assert_array_equal(read_image(path).values, VOLUME)


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "resolution": (2, 4), "metadata": {"spacing": 3, "unit": "um"}},
        {"imagej": True, "resolution": (6, 12), "metadata": {"spacing": 1, "unit": "um"}},
        {
            "ome": True,
            "metadata": {"PhysicalSizeX": 2, "PhysicalSizeY": 1, "PhysicalSizeZ": 12000}
            | {"PhysicalSizeZUnit": "nm"},
        },
    ],
)
def test_the_distance_between_slices(saved, options):
    raster = saved(VOLUME, **options | {"metadata": options["metadata"] | {"axes": "ZYX"}})
    assert raster.size == pytest.approx((1, 6 / 60, 14 / 60))


@pytest.mark.parametrize(("unit", "warnings"), [("inch", 0), ("um", 1)])
def test_slices_without_a_spacing_are_one_pixel_apart(saved, unit, warnings):
    metadata = {"axes": "ZYX", "unit": unit}
    raster = saved(VOLUME, imagej=True, resolution=(100, 100), metadata=metadata)
    assert raster.size == pytest.approx((5 / 7, 6 / 7, 1))
    assert ["1 um apart" in warning for warning in raster.warnings] == [True] * warnings


def test_stacks_that_tifffile_mislabels_warn(saved):
    raster = saved(VOLUME, imagej=True, truncate=True)
    np.testing.assert_array_equal(raster.values, VOLUME)
    assert "calls its 5 planes channels" in raster.warnings[0]
    as_colours = saved(VOLUME[:3], photometric="rgb", planarconfig="separate")
    assert "stack of 3 or 4 slices" in as_colours.warnings[0]


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (VOLUME, {"imagej": True, "metadata": {"axes": "TYX"}}, "5 time frames"),
        (VOLUME, {"imagej": True, "metadata": {"axes": "CYX", "mode": "composite"}}, "5 channels"),
        (VOLUME, {"ome": True, "metadata": {"axes": "CYX"}}, "5 channels"),
        (np.stack([VOLUME] * 2, 1), {"imagej": True}, "2 channels"),
        (VOLUME, {"photometric": "minisblack", "planarconfig": "contig"}, "7 channels"),
        (np.stack([VOLUME] * 2), {}, "at most three axes"),
        (GREY * 1j, {}, "real numbers"),
        (RGB * 1.0, {"photometric": "rgb"}, "floats from 0 to 1"),
    ],
)
def test_refusal(saved, array, options, message):
    with pytest.raises(InputError, match=message):
        saved(array, **options)


def test_a_colour_space_without_a_display_is_refused(path):
    tifffile.imwrite(path, GREY)
    overwrite(path, PhotometricInterpretation=32803)
    with pytest.raises(InputError, match="CFA"):
        read_image(path)


def test_a_preview_is_left_out_and_another_picture_is_not(path):
    for kind in (1, 0):
        with tifffile.TiffWriter(path) as file:
            file.write(GREY, metadata=None)
            file.write(GREY[::4, ::4], metadata=None, subfiletype=kind)
        if kind:
            np.testing.assert_array_equal(read_image(path).values, GREY)
    with pytest.raises(InputError, match=r"page 0 is 19×35 .* page 1 is 5×9"):
        read_image(path)


@pytest.mark.parametrize(("across", "down"), [(2, 8), (8, 2)])
def test_an_unknown_distance_between_slices_is_the_width_of_a_pixel(saved, across, down):
    raster = saved(VOLUME, photometric="minisblack", resolution=(across, down))
    assert raster.spacing == (1 / across, 1 / down, 1 / across)
    assert "one pixel apart" in raster.notes[0]
