"""LabelMe, COCO and CVAT; and the column of z."""

import base64
import io
import json
import zipfile

import numpy as np
import PIL.Image
import pytest
from file_helpers import run
from numpy.testing import assert_allclose
from skimage.measure import find_contours

from napari_ellipse_fit import measure_labels, measure_points, read_points
from napari_ellipse_fit.io.points.reader import is_points_file

TURN = np.linspace(0, 2 * np.pi, 200, endpoint=False)
RING = np.c_[80 + 40 * np.cos(TURN), 60 + 20 * np.sin(TURN)]
POSE = ["center_x", "center_y", "semi_major", "semi_minor"]
EXPECTED = [79.5, 59.5, 40, 20]
Y, X = np.mgrid[:40, :50]
MASK = ((X - 30) / 12) ** 2 + ((Y - 15) / 6) ** 2 < 1
# As pycocotools encodes MASK.
PACKED = "Uh05R12O0O2O0O2O000000000000000000000001N101N101Nd9"


def saved(folder, content, name="a.json"):
    text = content if isinstance(content, str) else json.dumps(content)
    (folder / name).write_text(text, "utf-8")
    return folder / name


def fitted(path, **options):
    return measure_points(read_points(path, **options)).set_index("label")


def runs_of(mask):
    """The first is of background, and may be empty."""
    changes = np.flatnonzero(np.diff(mask.ravel(), prepend=False))
    return np.diff([0, *changes, mask.size]).tolist()


def assert_is_the_mask(row):
    assert_allclose(
        row[POSE].astype(float), measure_labels(MASK)[POSE].iloc[0], atol=1e-6
    )


def test_labelme(tmp_path):
    png = io.BytesIO()
    PIL.Image.fromarray(MASK[10:21, 19:42]).save(png, "png")
    shapes = [
        {"label": "cell", "points": RING.tolist()},
        {"label": "cell", "shape_type": "circle", "points": [[10, 20], [13, 24]]},
        {"label": "cell", "shape_type": "rectangle", "points": [[0, 0], [9, 9]]},
        {"label": "egg", "shape_type": "mask", "points": [[19, 10], [41, 20]]}
        | {"mask": base64.b64encode(png.getvalue()).decode()},
        *(
            {"label": "rim", "shape_type": "linestrip", "group_id": 4, "points": arc}
            for arc in (RING[:80].tolist(), RING[100:180].tolist())
        ),
        *(
            {"label": "dot", "shape_type": "point", "points": [p]}
            for p in RING[::25].tolist()
        ),
    ]
    path = saved(tmp_path, {"version": "5.5.0", "shapes": shapes})
    table = fitted(path)
    assert sorted(table.index) == ["cell 1", "cell 2", "dot 1", "egg 1", "rim 1"]
    assert_allclose(
        table.loc[["cell 1", "rim 1", "dot 1"], POSE], [EXPECTED] * 3, atol=0.01
    )
    assert_allclose(table.loc[["cell 2"], POSE], [[9.5, 19.5, 5, 5]])
    assert_is_the_mask(table.loc["egg 1"])
    assert read_points(path).attrs["notes"][0].endswith("left out: rectangle (1).")
    assert fitted(path, origin="center").loc["dot 1", "center_x"] == pytest.approx(80)


def test_coco(tmp_path):
    outlines = [
        (7, [RING.ravel().tolist()]),
        (3, {"size": [40, 50], "counts": PACKED}),
        (3, {"size": [40, 50], "counts": runs_of(MASK.T)}),
        (3, []),
    ]
    annotations = [
        {"image_id": image, "category_id": 1, "segmentation": outline}
        for image, outline in outlines
    ]
    images = [{"id": 7, "file_name": "a.png"}, {"id": 3, "file_name": "b.png"}]
    whole = {"images": images, "categories": [{"id": 1, "name": "cell"}]}
    path = saved(tmp_path, whole | {"annotations": annotations})
    table = fitted(path)
    assert table["axis_0"].to_dict() == {
        "a.png: cell 1": 0,
        "b.png: cell 1": 1,
        "b.png: cell 2": 1,
    }
    assert read_points(path).attrs["axes"] == "P"
    assert_allclose(table[POSE].iloc[0], EXPECTED, atol=0.01)
    assert_is_the_mask(table.iloc[1])
    assert_is_the_mask(table.iloc[2])
    assert_is_the_mask(fitted(saved(tmp_path, annotations[1:2])).iloc[0])


def test_a_moved_mask_lies_at_the_nearest_pixel(tmp_path):
    png = io.BytesIO()
    PIL.Image.fromarray(MASK[10:21, 19:42]).save(png, "png")
    shape = {"shape_type": "mask", "points": [[18.8, 10.3], [40.8, 20.3]]}
    shape["mask"] = base64.b64encode(png.getvalue()).decode()
    assert_is_the_mask(fitted(saved(tmp_path, {"shapes": [shape]})).iloc[0])


def coco_file(folder, counts, size, **fields):
    outline = {"size": size, "counts": counts}
    return saved(folder, [{"image_id": 1, "segmentation": outline, **fields}])


@pytest.mark.parametrize(
    ("is_crowd", "labels", "words"),
    [(1, ["1 (piece 1)", "1 (piece 2)"], "a crowd"), (0, ["1"], "only the largest")],
)
def test_a_mask_in_pieces(tmp_path, is_crowd, labels, words):
    mask = MASK | (np.hypot(X - 8, Y - 30) < 5)
    path = coco_file(tmp_path, runs_of(mask.T), mask.shape, iscrowd=is_crowd)
    table = fitted(path)
    assert [*table.index] == labels
    assert_is_the_mask(table.iloc[0])
    assert_allclose(table["center_x"], [30, 8][: len(labels)])
    assert words in read_points(path).attrs["notes"][0]


@pytest.mark.parametrize("kind", [float, str])
def test_run_lengths_that_are_not_written_as_integers(tmp_path, kind):
    path = coco_file(tmp_path, [*map(kind, runs_of(MASK.T))], [*map(kind, MASK.shape)])
    assert_is_the_mask(fitted(path).iloc[0])


def test_a_run_may_go_on_in_the_next_column(tmp_path):
    mask = np.hypot(X - 25, Y - 19.5) < 21
    points = read_points(coco_file(tmp_path, runs_of(mask.T), mask.shape))
    (contour,) = find_contours(np.pad(mask, 1), 0.5)
    assert {*zip(points["y"], points["x"], strict=True)} == {*map(tuple, contour - 1)}


def test_a_small_mask_in_a_very_large_image(tmp_path):
    side, places = 10**6, np.argwhere(MASK.T)
    starts = places @ [side, 1]
    counts = np.diff(np.column_stack([starts, starts + 1]).ravel(), prepend=0)
    path = coco_file(tmp_path, counts.tolist(), [side, side])
    assert_is_the_mask(fitted(path).iloc[0])


@pytest.mark.parametrize(
    ("counts", "size", "words"),
    [
        ([0, 240_000_000], [64, 96], "do not fit its 6,144 pixels"),
        ([5, -3, 10, 4], [64, 96], "damaged"),
        ([0, 240_000_000], [16_000, 15_000], "over the limit"),
        ([0, 1, 10**12 - 2, 1], [10**6, 10**6], "over the limit"),
    ],
)
def test_impossible_run_lengths_are_refused(tmp_path, counts, size, words):
    with pytest.raises(ValueError, match=words):
        read_points(coco_file(tmp_path, counts, size))


def test_cvat_for_images(tmp_path):
    polygon = ";".join(f"{x},{y}" for x, y in RING)
    runs = ", ".join(map(str, runs_of(MASK[10:21, 19:42])))
    xml = f"""<?xml version="1.0" encoding="utf-8"?>
    <annotations><version>1.1</version><image id="0" name="a.png"><tag label="good"/>
      <ellipse label="a" cx="80" cy="60" rx="40" ry="20" rotation="30.00"/>
      <polygon label="b" points="{polygon}"/>
      <mask label="c" rle="{runs}" left="19" top="10" width="23" height="11"/>
    </image></annotations>"""
    with zipfile.ZipFile(tmp_path / "task.zip", "w") as archive:
        archive.writestr("annotations.xml", xml)
    for path in saved(tmp_path, xml, "a.xml"), tmp_path / "task.zip":
        assert is_points_file(path)
        table = fitted(path)
        assert_allclose(table[POSE].iloc[:2], [EXPECTED] * 2, atol=0.01)
        assert table.loc["a 1", "phi"] == pytest.approx(np.pi / 6)
        assert_is_the_mask(table.loc["c 1"])


def test_cvat_for_video(tmp_path):
    shapes = "".join(
        f'<ellipse frame="{t}" outside="{int(t == 5)}" cx="{t}" cy="9" rx="4" ry="2"/>'
        for t in (3, 4, 5)
    )
    xml = f'<annotations><track id="0" label="drop">{shapes}</track></annotations>'
    path = saved(tmp_path, xml, "a.xml")
    assert read_points(path).attrs["axes"] == "T"
    assert_allclose(
        fitted(path).loc["drop 1", ["axis_0", "center_x"]], [[3, 2.5], [4, 3.5]]
    )


def test_a_vertex_without_coordinates_spares_the_others(tmp_path):
    shape = {"label": "a", "points": [[None, 3], *RING.tolist()]}
    table = fitted(saved(tmp_path, {"shapes": [shape]}))
    assert_allclose(table[POSE], [EXPECTED])
    assert table["status"].tolist() == ["check"]


def test_geojson_under_the_name_of_json(tmp_path):
    path = saved(tmp_path, {"type": "Polygon", "coordinates": [RING.tolist()]})
    assert_allclose(fitted(path)[POSE], [EXPECTED], atol=0.01)


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.json", '{"exposure": [1, 2]}', "not LabelMe's, COCO's or GeoJSON"),
        ("a.json", "[]", "not LabelMe's"),
        ("a.xml", "<OME><Image/></OME>", "not CVAT's"),
        ("a.json", '{"a": [1, ', "not readable JSON or XML"),
        ("a.txt", '{"a": [1, 2],\n"b": [3, 4]}', "not LabelMe's"),
    ],
)
def test_other_json_and_xml_get_no_advice_about_separators(tmp_path, name, text, words):
    assert not is_points_file(saved(tmp_path, text, name))
    with pytest.raises(ValueError, match=words) as raised:
        read_points(tmp_path / name)
    assert "separator" not in str(raised.value)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ({"shapes": []}, "no shapes"),
        ({"shapes": [{"label": "a"}]}, "LabelMe's file: it lacks 'points'"),
        ({"annotations": [{"image_id": 1, "bbox": [0, 0, 4, 4]}]}, r"only box \(1\)"),
    ],
)
def test_annotations_without_outlines(tmp_path, content, words):
    with pytest.raises(ValueError, match=words):
        read_points(saved(tmp_path, content))


SPHERE = np.random.default_rng(0).normal(size=(60, 3))
CLOUD = SPHERE / np.linalg.norm(SPHERE, axis=1)[:, None] * (20, 12, 8) + (50, 40, 30)


@pytest.mark.parametrize(
    ("header", "order", "options"),
    [
        ("", "xyz", ""),
        ("", "zxy", "--z-column 1"),
        ("", "zyx", "--x-column 3 --y-column 2"),
        ("Location_Center_X,Location_Center_Y,Location_Center_Z", "xyz", ""),
        (
            "Nuclei_X,Nuclei_Z,Nuclei_Y",
            "xzy",
            "--x-column Nuclei_X --y-column Nuclei_Y",
        ),
        ("x,y,z,depth", "xyxz", "--z-column depth"),
    ],
)
def test_the_column_of_z(tmp_path, header, order, options):
    columns = CLOUD[:, [*map("xyz".index, order)]]
    np.savetxt(tmp_path / "a.csv", columns, delimiter=",", header=header, comments="")
    table = run("points", tmp_path / "a.csv", "--ellipsoids", *options.split()).table
    names = [
        "center_x",
        "center_y",
        "center_z",
        "semi_major",
        "semi_middle",
        "semi_minor",
    ]
    assert_allclose(table[names], [[50, 40, 30, 20, 12, 8]])


def test_a_column_of_z_keeps_its_unit(tmp_path):
    path = saved(tmp_path, "x (µm),y (µm),Depth (nm)\n1,2,500\n", "a.csv")
    assert read_points(path, z_column=3)["z (nm)"].tolist() == [500]
    with pytest.raises(ValueError, match="no column 'height'"):
        read_points(path, z_column="height")
    with pytest.raises(ValueError, match="same column"):
        read_points(path, z_column=1)


@pytest.mark.parametrize("options", [[], ["--z-column", "Slice"]])
def test_imagejs_slice_is_not_said_to_be_ignored(tmp_path, options):
    rows = [
        f"{len(TURN) * z + n + 1},0,{50 + r * np.cos(t)},{40 + r * np.sin(t)},{z}"
        for z, r in [(3, 8), (6, 10), (9, 8)]
        for n, t in enumerate(TURN[::20])
    ]
    path = saved(tmp_path, "\n".join([" ,Area,X,Y,Slice", *rows]), "a.csv")
    result = run("points", path, "--ellipsoids", "--spacing", "2,1,1", *options)
    assert "Slice" not in result.stderr
    assert_allclose(result.table[["center_z", "semi_major", "semi_minor"]], 10)


@pytest.mark.parametrize(
    "text",
    [
        "1;0;7;120;60\n2;0;7;114.641;70.000",
        "1\t0\t7\t120\t60\n2\t0\t7\t114,641\t70,000",
    ],
)
def test_imagej_writes_no_thousands_marks(tmp_path, text):
    header = text[1].join([" ", "Area", "Mean", "X", "Y"])
    points = read_points(saved(tmp_path, f"{header}\n{text}", "Results.csv"))
    assert points["x"].tolist() == [120, 114.641]
