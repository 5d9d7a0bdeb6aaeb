import pickle
import struct
import zlib

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import tifffile
import zarr
from file_helpers import add_array, write_ome_zarr

from napari_ellipse_fit.io import limits
from napari_ellipse_fit.io.file_kinds import IMAGE_SUFFIXES
from napari_ellipse_fit.io.images import lazy
from napari_ellipse_fit.io.images.formats import open_file
from napari_ellipse_fit.io.images.reader import open_image

STACK = np.random.default_rng(0).integers(0, 2**16, (2, 5, 3, 40, 50), np.uint16)
PLANE = STACK[0, 0, 0]
COLOUR = np.moveaxis(STACK[0, 0], 0, -1).astype(np.uint8)


def opened(path, labels=False, **options):
    return open_image(path, labels=labels, **options)


def pixel_size(image):
    calibration = image.stated_calibration()
    return tuple(calibration.sides), calibration.unit


def assert_pixels(image, expected):
    np.testing.assert_array_equal(np.asarray(image.levels[0]), expected, strict=True)


def test_ome_tiff(tmp_path):
    metadata = {
        "axes": "TZCYX",
        "PhysicalSizeX": 0.25,
        "PhysicalSizeY": 500,
        "PhysicalSizeYUnit": "nm",
        "Channel": {"Name": ["DAPI", "GFP", "RFP"]},
    }
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, STACK, photometric="minisblack", metadata=metadata)
    for channel in ["2", "gfp"]:
        image = opened(path, channel=channel)
        assert_pixels(image, STACK[:, :, 1])
        assert (image.axes, image.record["channel"]) == ("TZYX", 2)
        assert pixel_size(image) == ((0.5, 0.25), "µm")
    assert opened(path, channel="all").axes == "TZCYX"
    with pytest.raises(ValueError, match=r"3 channels \(DAPI, GFP, RFP\).*`channel=`"):
        opened(path)
    with pytest.raises(ValueError, match=r"no channel '0'.*counted from 1"):
        opened(path, channel="0")


@pytest.mark.parametrize("unit", ["micron", "um", "\\u00B5m"])
def test_imagej_tiff(tmp_path, unit):
    metadata = {"axes": "TYX", "unit": unit}
    path = tmp_path / "a.tif"
    tifffile.imwrite(
        path, STACK[:, 0, 0], imagej=True, resolution=(4, 2), metadata=metadata
    )
    image = opened(path)
    assert image.axes == "TYX"
    assert pixel_size(image) == ((0.5, 0.25), "µm")
    assert not image.has_print_size


def test_a_printers_dpi_is_no_calibration(tmp_path):
    PIL.Image.fromarray(PLANE).save(tmp_path / "a.png", dpi=(300, 300))
    tifffile.imwrite(tmp_path / "a.tif", PLANE, resolution=(300, 300), resolutionunit=2)
    tifffile.imwrite(tmp_path / "b.tif", PLANE, imagej=True, resolution=(300, 300))
    for name in ["a.png", "a.tif", "b.tif"]:
        assert not opened(tmp_path / name).steps
    inch = {"imagej": True, "resolution": (150, 150), "metadata": {"unit": "inch"}}
    tifffile.imwrite(tmp_path / "c.tif", PLANE, **inch)
    converted = {"PhysicalSizeX": 352.7778, "PhysicalSizeY": 352.7778}
    tifffile.imwrite(tmp_path / "d.tif", PLANE, ome=True, metadata=converted)
    for name in ["c.tif", "d.tif"]:
        assert opened(tmp_path / name).has_print_size


@pytest.mark.parametrize("sizes", [{"X": 0, "Y": 0}, {"X": 1}, {"X": "a", "Y": "a"}])
def test_a_useless_pixel_size_is_not_used(tmp_path, sizes):
    path = tmp_path / "a.ome.tif"
    tifffile.imwrite(path, PLANE)
    given = " ".join(f'PhysicalSize{axis}="{size}"' for axis, size in sizes.items())
    xml = tifffile.tiffcomment(path).replace("<Pixels ", f"<Pixels {given} ")
    tifffile.tiffcomment(path, xml)
    with pytest.raises(ValueError, match=r"pixel size cannot be used.*`spacing=`"):
        opened(path).stated_calibration()


def test_axes_can_be_given(tmp_path):
    np.save(tmp_path / "a.npy", STACK[0].transpose(2, 3, 1, 0)[None])
    for axes in ["YXCZ", "TYXCZ"]:
        assert_pixels(
            opened(tmp_path / "a.npy", axes=axes, channel="3"), STACK[0, :, 2]
        )
    with pytest.raises(ValueError, match=r"names 2 axes.*\(1, 40, 50, 3, 5\)"):
        opened(tmp_path / "a.npy", axes="YX")


def test_the_files_pixel_size_is_not_used_for_another_plane(tmp_path):
    metadata = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", STACK[0, :, 0], imagej=True, metadata=metadata)
    assert pixel_size(opened(tmp_path / "a.tif", axes="TYX"))[1] == "µm"
    with pytest.raises(ValueError, match="which axes are the plane"):
        opened(tmp_path / "a.tif", axes="YZX").stated_calibration()


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.bmp"])
def test_colour(tmp_path, name):
    PIL.Image.fromarray(COLOUR).save(tmp_path / name)
    assert opened(tmp_path / name).rgb
    assert_pixels(opened(tmp_path / name), COLOUR)
    assert_pixels(opened(tmp_path / name, channel="blue"), COLOUR[..., 2])
    assert_pixels(opened(tmp_path / name, labels=True), COLOUR)


def test_three_planes_are_not_taken_for_colours(tmp_path):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK[0, 0], photometric="rgb", planarconfig="separate")
    with pytest.raises(ValueError, match="`axes=` if they are planes"):
        opened(path)
    assert_pixels(opened(path, axes="ZYX"), STACK[0, 0])


def test_labels_in_pictures(tmp_path):
    labels = COLOUR[..., 0]
    picture = PIL.Image.fromarray(labels)
    picture.convert("RGB").save(tmp_path / "grey.png")
    picture.putpalette([*range(255, -1, -1)] * 3)
    picture.save(tmp_path / "palette.png")
    PIL.Image.fromarray(PLANE).save(tmp_path / "deep.png")
    assert_pixels(opened(tmp_path / "grey.png", labels=True), labels)
    assert_pixels(opened(tmp_path / "palette.png", labels=True), labels)
    assert_pixels(opened(tmp_path / "deep.png", labels=True), PLANE)
    assert opened(tmp_path / "palette.png").rgb


def test_a_file_of_several_images_needs_a_choice(tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for size in (1, 2):
            metadata = {"PhysicalSizeX": size, "PhysicalSizeY": size}
            file.write(PLANE // size, metadata=metadata)
    with pytest.raises(ValueError, match=r"2 image.*`series=`"):
        opened(tmp_path / "a.ome.tif")
    image = opened(tmp_path / "a.ome.tif", series=2)
    assert_pixels(image, PLANE // 2)
    assert pixel_size(image)[0] == (2, 2)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize(
    "kind", [{"imagej": True}, {"metadata": None}, {}, {"ome": True}]
)
def test_a_stack_that_is_cut_short_is_refused(tmp_path, monkeypatch, kind, is_large):
    if is_large:
        monkeypatch.setattr(lazy, "EAGER_BYTES", 0)
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK[0, :, 0], **kind)
    path.write_bytes(path.read_bytes()[:15000])
    with pytest.raises(ValueError, match=r"damaged|cut short"):
        opened(path, axes="ZYX")


@pytest.mark.parametrize("eager_bytes", [0, 10**6])
@pytest.mark.parametrize(
    "layout", [{"tile": (16, 16)}, {"compression": "lzw", "rowsperstrip": 4}]
)
def test_missing_tiles_are_not_read_as_background(
    tmp_path, monkeypatch, layout, eager_bytes
):
    monkeypatch.setattr(lazy, "EAGER_BYTES", eager_bytes)
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, PLANE, **layout)
    with tifffile.TiffFile(path) as file:
        end = file.pages.first.dataoffsets[5]
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(ValueError, match="cut short"):
        opened(path)


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_tiff_that_claims_more_tiles_than_it_has(tmp_path, is_lazy):
    tifffile.imwrite(path := tmp_path / "a.tif", PLANE, tile=(16, 16), metadata=None)
    with tifffile.TiffFile(path, mode="r+") as file:
        for name in "ImageWidth", "ImageLength":
            file.pages.first.tags[name].overwrite(160_000)
    with pytest.raises(ValueError, match="needs 100,000,000 tiles, and it has 12"):
        open_file(path, labels=False, lazy=is_lazy)


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_empty_tiles_are_counted_in_a_note(tmp_path, compression):
    tiles = iter([PLANE[:16, :16], None, None, PLANE[:16, :16]])
    layout = {"shape": (32, 32), "dtype": "u2", "tile": (16, 16)}
    tifffile.imwrite(tmp_path / "a.tif", tiles, compression=compression, **layout)
    image = opened(tmp_path / "a.tif")
    assert_pixels(image, np.kron(np.eye(2, dtype="u2"), PLANE[:16, :16]))
    assert image.notes[0].startswith("2 of the file's 4 tiles hold no data")


def test_a_huge_tiff_of_empty_tiles_is_refused(tmp_path):
    tiles = iter([np.zeros((2048, 2048), "u1"), *[None] * 9999])
    layout = {"shape": (204_800, 204_800), "dtype": "u1", "tile": (2048, 2048)}
    tifffile.imwrite(tmp_path / "a.tif", tiles, compression="zlib", **layout)
    with pytest.raises(ValueError, match="claims 41,943 MB of pixels"):
        opened(tmp_path / "a.tif")


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"byteorder": ">"},
        {"compression": "lzw", "rowsperstrip": 7},
        {"compression": "zlib", "tile": (16, 16)},
    ],
)
def test_a_large_tiff_is_read_in_pieces(tmp_path, monkeypatch, layout):
    monkeypatch.setattr(lazy, "EAGER_BYTES", 1000)
    monkeypatch.setattr(lazy, "CHUNK_BYTES", 2048)
    path = tmp_path / "a.ome.tif"
    metadata = {"axes": "TZCYX"}
    tifffile.imwrite(path, STACK, photometric="minisblack", metadata=metadata, **layout)
    image = opened(path, channel="2")
    assert image.is_lazy
    assert np.prod(image.levels[0].chunksize) <= 1024
    assert_pixels(image, STACK[:, :, 1])
    assert_pixels(pickle.loads(pickle.dumps(image)), STACK[:, :, 1])


def test_a_pyramid_is_read_at_full_resolution(tmp_path, monkeypatch):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        file.write(PLANE, subifds=1, tile=(16, 16))
        file.write(PLANE[::2, ::2], subfiletype=1, tile=(16, 16))
    assert_pixels(opened(tmp_path / "a.ome.tif"), PLANE)
    monkeypatch.setattr(lazy, "EAGER_BYTES", 0)
    fine, coarse = opened(tmp_path / "a.ome.tif").levels
    np.testing.assert_array_equal(fine, PLANE)
    np.testing.assert_array_equal(coarse, PLANE[::2, ::2])


def test_what_must_be_decoded_in_one_piece_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(lazy, "EAGER_BYTES", 0)
    monkeypatch.setattr(limits, "BLOCK_BYTES", 3000)
    PIL.Image.fromarray(PLANE).save(tmp_path / "a.png")
    tifffile.imwrite(tmp_path / "a.tif", PLANE, compression="zlib")
    zarr.create_array(tmp_path / "a.zarr", data=PLANE, chunks=PLANE.shape)
    for name in ["a.png", "a.tif", "a.zarr"]:
        with pytest.raises(ValueError, match="over the limit"):
            opened(tmp_path / name)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
def test_ome_zarr(tmp_path, version):
    stack = STACK[:, :1].transpose(0, 2, 1, 3, 4)
    write_ome_zarr(tmp_path / "a.zarr", stack, "tczyx", (0.5, 0.25), (7, -3), version)
    image = opened(tmp_path / "a.zarr", channel="3")
    assert image.is_lazy
    assert image.axes == "TYX"
    assert_pixels(image, STACK[:, 0, 2])
    calibration = image.stated_calibration("nm")
    assert calibration.to_record() == {
        "matrix": [[0, 500, 0], [0, 0, 250]],
        "offset": [7000, -3000],
        "unit": "nm",
    }


def test_an_ome_zarr_s_scale_as_text(tmp_path):
    path = tmp_path / "a.zarr"
    group = write_ome_zarr(path, PLANE, "yx", (1, 1))
    (pyramid,) = group.attrs["multiscales"]

    def with_scale(*scale):
        pyramid["datasets"][0]["coordinateTransformations"] = [{"scale": scale}]
        group.attrs["multiscales"] = [pyramid]
        return opened(path)

    assert with_scale("0.5", "0.25").stated_calibration().sides.tolist() == [0.5, 0.25]
    image = with_scale("NA", "NA")
    np.testing.assert_array_equal(image.data, PLANE)
    with pytest.raises(ValueError, match=r"'NA'.*give `spacing=`"):
        image.stated_calibration()


def test_the_labels_inside_an_ome_zarr(tmp_path):
    path = tmp_path / "a.zarr"
    group = write_ome_zarr(path, PLANE, "yx", (1, 1)).create_group("labels")
    for name in ["nuclei", "cells"]:
        write_ome_zarr(path / "labels" / name, PLANE // 2, "yx", (1, 1))
    group.attrs["labels"] = ["nuclei"]
    assert_pixels(opened(path), PLANE)
    assert_pixels(opened(path, labels=True), PLANE // 2)
    group.attrs["labels"] = ["nuclei", "cells"]
    with pytest.raises(ValueError, match="labels/nuclei, labels/cells: name one"):
        opened(path, labels=True)


def test_plain_zarr(tmp_path):
    group = zarr.open_group(tmp_path / "a.zarr", mode="w")
    add_array(group, "masks", STACK[0], (1, 1, 16, 16))
    for path in tmp_path / "a.zarr", tmp_path / "a.zarr" / "masks":
        image = opened(path, labels=True)
        assert_pixels(image, STACK[0])
        assert not image.steps


@pytest.mark.parametrize("eager_bytes", [0, 10**6])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_planes_written_in_a_loop_are_a_stack(
    tmp_path, monkeypatch, compression, eager_bytes
):
    monkeypatch.setattr(lazy, "EAGER_BYTES", eager_bytes)
    path = tmp_path / "a.tif"
    for plane in STACK[0, :, 0]:
        tifffile.imwrite(path, plane, append=True, compression=compression)
    assert_pixels(opened(path), STACK[0, :, 0])
    assert_pixels(opened(path, series=2), STACK[0, 1, 0])
    tifffile.imwrite(path, PLANE[:9], append=True)
    with pytest.raises(ValueError, match="`series=`"):
        opened(path)


@pytest.mark.parametrize("colours", [2, 3, 4])
def test_a_colour_png_keeps_its_16_bits(tmp_path, colours):
    pixels = np.dstack(STACK[0, :colours, 0]).copy()
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(pixels))
    assert_pixels(opened(tmp_path / "a.png"), pixels if colours > 2 else PLANE)


@pytest.mark.parametrize("name", ["a.npy", "a.tif"])
def test_a_short_last_axis_is_not_the_width_of_the_plane(tmp_path, name):
    path = tmp_path / name
    save = np.save if name == "a.npy" else tifffile.imwrite
    save(path, PLANE[..., None])
    assert_pixels(opened(path), PLANE)
    save(path, np.dstack(STACK[0, :, 0]))
    assert_pixels(opened(path, channel="2"), STACK[0, 1, 0])
    with pytest.raises(ValueError, match="5 channels"):
        opened(path)
    save(path, np.dstack([COLOUR[..., 0]] * 3))
    assert_pixels(opened(path, labels=True), COLOUR[..., 0])
    save(path, COLOUR)
    assert opened(path, labels=True).rgb


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("name", ["a.jpg", "a.png"])
def test_a_picture_is_set_upright(tmp_path, name, orientation):
    exif = PIL.Image.Exif()
    exif[274] = orientation
    PIL.Image.fromarray(COLOUR).save(tmp_path / name, exif=exif)
    image = opened(tmp_path / name)
    with PIL.Image.open(tmp_path / name) as picture:
        assert_pixels(image, np.asarray(PIL.ImageOps.exif_transpose(picture)))
    assert image.record.get("exif_orientation", 1) == orientation
    assert len(image.notes) == (orientation > 1)


def test_the_orientation_of_a_tiff_is_named(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", PLANE, extratags=[(274, "H", 1, 3, True)])
    image = opened(tmp_path / "a.tif")
    assert_pixels(image, PLANE)
    assert "Orientation" in image.notes[0]


@pytest.mark.parametrize("name", ["a.jp2", "a.j2k"])
@pytest.mark.parametrize("pixels", [PLANE // 16, np.dstack(STACK[0, 0] // 16)])
def test_jpeg_2000_keeps_its_numbers(tmp_path, name, pixels):
    options = {"bitspersample": 12, "codecformat": name[2:], "reversible": True}
    (tmp_path / name).write_bytes(imagecodecs.jpeg2k_encode(pixels, **options))
    assert_pixels(opened(tmp_path / name), pixels)


@pytest.mark.parametrize("filler", [b"", b"\0"])
@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.jp2", "a.j2k"])
def test_a_picture_that_has_lost_its_end(tmp_path, name, filler):
    """An interrupted copy may have the full length, and end in zeros."""
    path = tmp_path / name
    PIL.Image.fromarray(COLOUR).save(
        path, comment=(b"\xff\xd9" if name == "a.jpg" else b"")
    )
    content = path.read_bytes()
    path.write_bytes(content + b"what a camera appends")
    assert opened(path).shape == (40, 50)
    path.write_bytes(content[:-500] + 500 * filler)
    with pytest.raises(ValueError, match="damaged"):
        opened(path)


def png_chunk(body):
    return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))


@pytest.mark.parametrize(
    ("height", "problem"), [(41, "Not enough image data"), (10**7, "claims 2,000 MB")]
)
def test_a_png_that_claims_more_rows_than_it_has(tmp_path, height, problem):
    PIL.Image.fromarray(COLOUR).save(path := tmp_path / "a.png")
    old = path.read_bytes()
    header = png_chunk(old[12:20] + struct.pack(">I", height) + old[24:29])
    path.write_bytes(old[:8] + header + old[33:])
    with pytest.raises(ValueError, match=problem):
        opened(path)


@pytest.mark.parametrize("mode", ["1", "L", "LA", "P", "RGBA"])
def test_a_flaw_beside_the_pixels_of_a_png_does_no_harm(tmp_path, caplog, mode):
    picture = PIL.Image.fromarray(COLOUR).convert(mode)
    picture.save(path := tmp_path / "a.png")
    old = path.read_bytes()
    path.write_bytes(old[:33] + png_chunk(b"sRGB\x09") + old[33:])
    assert opened(path).shape == (40, 50)
    assert not caplog.records


def test_a_format_that_is_not_read_says_what_to_do(tmp_path):
    (tmp_path / "a.HEIC").write_bytes(b"\0\0\0\x18ftypheic")
    with pytest.raises(ValueError, match=r"\.heic files are not read: export"):
        opened(tmp_path / "a.HEIC")


@pytest.mark.parametrize("suffix", IMAGE_SUFFIXES)
def test_nonsense_gets_one_line(tmp_path, suffix, capfd):
    (tmp_path / f"a{suffix}").write_bytes(b"This is no image.\n" * 100)
    with pytest.raises(ValueError, match=r"\A[^\n]{10,300}\Z"):
        opened(tmp_path / f"a{suffix}")
    assert capfd.readouterr().err == ""
