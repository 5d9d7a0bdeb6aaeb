import codecs
import csv
import errno
import json
import os
import stat

import numpy as np
import openpyxl
import pandas as pd
import pytest
from file_helpers import DATA, ELLIPSES, format_1_table, link_or_skip, table_of
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from synthetic import PARAMETERS, label_grid

import napari_ellipse_fit
from napari_ellipse_fit import measure_labels, read_table, write_table
from napari_ellipse_fit.io import limits
from napari_ellipse_fit.io.file_kinds import TABLE_SUFFIXES
from napari_ellipse_fit.io.tables import reader, writer
from napari_ellipse_fit.io.tables.reader import is_saved_table
from napari_ellipse_fit.io.tables.record import join_files, split_by_image


@pytest.fixture(params=[".csv", ".tsv", ".xlsx"])
def path(request, tmp_path):
    return tmp_path / f"table{request.param}"


def plainly_read(path):
    if path.suffix == ".xlsx":
        return pd.read_excel(path)
    return pd.read_csv(path) if path.suffix == ".csv" else pd.read_table(path)


def assert_round_trip(table, path):
    write_table(table, path)
    back = read_table(path)
    assert_frame_equal(back, table.reset_index(drop=True), check_exact=True)
    assert back.attrs == table.attrs


def test_a_measurement_comes_back_to_the_last_bit(path, monkeypatch):
    monkeypatch.setattr(reader, "_BLOCK_ROWS", 5)
    labels = np.stack([label_grid(2, 3, rng=seed)[0][5:] for seed in (0, 1)])
    table = measure_labels(labels, spacing=(0.3, 0.11), unit="µm")
    assert_round_trip(table, path)
    record = read_table(path).attrs["ellipse_fit"]
    assert record["package_version"] == napari_ellipse_fit.__version__
    assert record["settings"]["method"] == "auto"
    assert record["calibration"]["matrix"] == [[0, 0.3, 0], [0, 0, 0.11]]


def test_pandas_needs_no_options(path):
    table = format_1_table()
    write_table(table, path)
    plain = plainly_read(path)
    assert [*plain.columns] == [*table.columns, "ellipse_fit_v1"]
    np.testing.assert_allclose(plain[PARAMETERS], ELLIPSES, rtol=1e-14)
    assert [*plain["unit"]] == ["µm"] * 4
    assert json.loads(plain["ellipse_fit_v1"][3])["calibration"]["offset"] == [1, -9]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
def test_format_1_is_still_read(suffix):
    table = read_table(DATA / "format_1" / f"table{suffix}")
    np.testing.assert_array_equal(table[PARAMETERS], ELLIPSES)
    assert [*table["label"]] == ["=1+1", "007", "no ellipse", 'Zoë, "b"']
    assert [*table["axis_0"]] == [0, 2, 2, 1]
    assert [*table["status"]] == ["ok", "ok", "failed", "ok"]
    assert table.attrs == format_1_table().attrs


def test_format_1_of_no_rows_and_of_many_files_is_still_read():
    empty = read_table(DATA / "format_1" / "empty.csv")
    assert len(empty) == 0
    assert empty.attrs == format_1_table().attrs
    parts = split_by_image(read_table(DATA / "format_1" / "files.csv"))
    assert [(name, len(part), *{*part["unit"]}) for name, part in parts] == [
        ("stack.tif", 4, "µm"),
        ("flat.png", 4, "pixel"),
    ]
    assert parts[0][1].attrs == format_1_table().attrs


def test_an_empty_table_keeps_its_columns_and_its_record(path):
    table = table_of(unit="nm").iloc[:0]
    assert_round_trip(table, path)
    assert plainly_read(path).shape == (0, table.shape[1] + 1)
    assert is_saved_table(path)


@pytest.mark.parametrize(
    "labels",
    [
        np.array([1, 2**63 + 1, 2**64 - 1, 2**53 + 1], np.uint64),
        np.array([-(2**63), -1, 7, 2**63 - 1]),
        np.array([1, 2, 3, 255], np.uint8),
        np.array([True, False, True, True]),
        np.array([0.5, np.nan, -1.0, 3.0]),
        pd.array([1, None, 2**62 + 1, 4], "Int64"),
        pd.Series(["007", "1e5", "NA", ""], dtype=str),
        pd.Series(["1", "2", None, "4"], dtype=str).where([True, True, False, True]),
        pd.Series(["=1+1", "'=1+1", "-3", " @x"], dtype=str),
        pd.Series(["# 1", "#N/A", "a\r\nb,1,2", '\t"q";\a_x000D_'], dtype=str),
    ],
)
def test_labels_come_back_as_they_were(path, labels):
    assert_round_trip(table_of().assign(label=labels), path)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    words=st.lists(
        st.text(st.characters(codec="utf-8", min_codepoint=1)), min_size=4, max_size=4
    ),
    numbers=st.lists(st.floats(), min_size=4, max_size=4),
    suffix=st.sampled_from([".csv", ".tsv", ".xlsx"]),
)
def test_any_text_and_any_number_come_back(tmp_path_factory, words, numbers, suffix):
    table = table_of().assign(label=pd.Series(words, dtype=str), area=numbers)
    assert_round_trip(table, tmp_path_factory.getbasetemp() / f"any{suffix}")


def test_the_users_columns_and_record_keys_come_back(path):
    table = table_of().assign(Area=[1, 2, 3, 4], keep=True, note=["=A1", "", "5", "é"])
    table = table.rename(columns={"note": "+note"})
    table.attrs["ellipse_fit"]["layer"] = {"units": ["µm"], "order": [0, 1]}
    assert_round_trip(table, path)


def test_an_index_that_holds_the_labels_is_not_lost(path):
    write_table(table_of().set_index("label"), path)
    assert [*read_table(path)["label"]] == [1, 2, 3, 4]


def test_formulas_stay_text_and_negative_numbers_numbers(tmp_path):
    table = table_of().assign(label=["=1+1", "+x", "-x", "@x"])
    write_table(table, tmp_path / "a.csv")
    write_table(table, tmp_path / "a.xlsx")
    rows = [*csv.DictReader((tmp_path / "a.csv").read_text().splitlines())]
    assert [row["label"] for row in rows] == ["'=1+1", "'+x", "'-x", "'@x"]
    assert rows[1]["center_x"] == "-4.1"
    sheet = openpyxl.load_workbook(tmp_path / "a.xlsx").active
    assert (sheet["A2"].value, sheet["A2"].data_type) == ("=1+1", "s")
    assert (sheet["C3"].value, sheet["C3"].data_type) == (-4.1, "n")


def test_a_byte_order_mark_only_where_excel_needs_it(tmp_path):
    for unit, start in [("pixel", b"label,"), ("µm", codecs.BOM_UTF8 + b"label,")]:
        write_table(table_of(unit=unit), tmp_path / "a.csv")
        assert (tmp_path / "a.csv").read_bytes().startswith(start)


def many_files():
    big = np.array([1, 2, 3, 2**63 + 1], np.uint64)
    return join_files(
        [
            ("a.tif", table_of(matrix=0.5 * np.eye(2), unit="µm")),
            ("none.tif", table_of().iloc[:0]),
            ("=b.tif", table_of(labels=big, planes=[[3]] * 4)),
        ]
    )


@pytest.mark.parametrize(
    "options",
    [
        {"index": False},
        {"index": True, "quoting": csv.QUOTE_NONNUMERIC},
        {"index": False, "sep": ";", "decimal": ",", "encoding": "cp1252"},
        {"index": False, "sep": "\t", "encoding": "utf-16", "na_rep": "NA"},
    ],
)
def test_rows_keep_their_calibration_when_another_program_sorts_them(tmp_path, options):
    write_table(many_files(), tmp_path / "a.csv")
    edited = pd.read_csv(tmp_path / "a.csv").iloc[[7, 0, 4, 1]]
    edited.to_csv(tmp_path / "b.csv", **options)
    (b_name, b), (a_name, a) = split_by_image(read_table(tmp_path / "b.csv"))
    assert (a_name, b_name) == ("a.tif", "=b.tif")
    assert [*b["label"]] == [2**63 + 1, 1]
    assert [*b["axis_0"]] == [3, 3]
    assert "axis_0" not in a
    assert [*b["flags"]] == ["", ""]
    np.testing.assert_allclose(a[PARAMETERS], ELLIPSES[:2], rtol=1e-14)
    assert a.attrs["ellipse_fit"]["calibration"]["matrix"] == [[0.5, 0], [0, 0.5]]
    assert b.attrs["ellipse_fit"]["calibration"]["unit"] == "pixel"


def test_a_table_of_many_files_claims_no_common_calibration(path):
    write_table(many_files(), path)
    table = read_table(path)
    assert "calibration" not in table.attrs["ellipse_fit"]
    assert table.attrs["ellipse_fit"]["source"] == "labels"
    assert_round_trip(table, path)
    write_table(table[table["file"] == "a.tif"], path)
    assert read_table(path).attrs["ellipse_fit"]["calibration"]["unit"] == "µm"


def test_files_joined_end_to_end_keep_both_records(tmp_path):
    write_table(table_of(unit="nm"), tmp_path / "a.csv")
    write_table(table_of(unit="µm"), tmp_path / "b.csv")
    both = tmp_path / "both.csv"
    both.write_bytes(b"".join((tmp_path / n).read_bytes() for n in ["a.csv", "b.csv"]))
    parts = split_by_image(read_table(both))
    assert [p.attrs["ellipse_fit"]["calibration"]["unit"] for _, p in parts] == [
        "nm",
        "µm",
    ]


def test_a_table_without_its_record_invents_none(path):
    table = table_of(unit="µm")
    table.attrs = {}
    write_table(table, path)
    assert [*read_table(path).attrs["ellipse_fit"]] == ["package_version"]


def test_a_file_without_the_record_column_is_read(tmp_path):
    table = table_of()
    table.to_csv(tmp_path / "a.csv", index=False)
    back = read_table(tmp_path / "a.csv")
    assert_frame_equal(back, table, check_exact=True)
    assert back.attrs == {}


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text.replace("_v1", "_v2"), "format version 2.*update"),
        (lambda text: text.replace("30.25", "3o"), "row 2, column 'center_x'.*'3o'"),
        (lambda text: text.replace("\n2,", "\n9.22337E+18,"), "row 3, column 'label'"),
        (lambda text: text[:-30], "'ellipse_fit_v1' is damaged"),
        (lambda text: text[: text.rindex(",ok")], r"row 5 has \d+ cells"),
        (lambda text: "x,y\n1,2\n", "not a table of ellipses"),
    ],
)
def test_damage_is_named(tmp_path, edit, message):
    path = tmp_path / "a.csv"
    write_table(table_of(), path)
    path.write_text(edit(path.read_text()))
    with pytest.raises(ValueError, match=f"a.csv: .*{message}"):
        read_table(path)


def test_other_files_are_not_taken_for_tables(tmp_path):
    (tmp_path / "points.csv").write_text("x,y\n1,2\n")
    (tmp_path / "junk.xlsx").write_bytes(b"junk")
    for name in ["points.csv", "junk.xlsx", "absent.csv"]:
        assert not is_saved_table(tmp_path / name)
    with pytest.raises(ValueError, match="export for other programs"):
        read_table(DATA / "format_1" / "table.geojson")
    with pytest.raises(ValueError, match=r"must end in one of \.csv"):
        write_table(table_of(), tmp_path / "table.xls")


def test_limits(path, monkeypatch):
    write_table(table_of(), path)
    monkeypatch.setattr(limits, "TABLE_BYTES", 1000)
    with pytest.raises(ValueError, match="over the limit"):
        read_table(path)
    monkeypatch.setattr(writer, "EXCEL_ROWS", 3)
    with pytest.raises(ValueError, match="save it as CSV"):
        write_table(table_of(), path.with_suffix(".xlsx"))


@pytest.mark.parametrize("suffix", TABLE_SUFFIXES)
@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "full"), KeyboardInterrupt()])
def test_a_failed_write_leaves_the_earlier_file(tmp_path, monkeypatch, suffix, fault):
    def fail(_):
        raise fault

    path = tmp_path / f"table{suffix}"
    path.write_text("earlier")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(type(fault)):
        write_table(table_of(), path)
    assert path.read_text() == "earlier"
    assert [*tmp_path.iterdir()] == [path]


def test_replacing_keeps_links_and_permissions(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.csv"
    real.write_text("earlier")
    real.chmod(0o640)
    mode = stat.S_IMODE(real.stat().st_mode)
    link_or_skip(link, real)
    write_table(table_of(), link)
    assert link.is_symlink()
    assert len(read_table(real)) == 4
    assert stat.S_IMODE(real.stat().st_mode) == mode


def test_a_missing_folder_is_reported_under_the_users_path(tmp_path):
    with pytest.raises(FileNotFoundError, match=r"table\.csv"):
        write_table(table_of(), tmp_path / "absent" / "table.csv")


def test_the_manual_has_every_column():
    pages = (DATA.parents[1] / "docs" / name for name in ("formats.md", "analysis.md"))
    page = "".join(each.read_text(encoding="utf-8") for each in pages)
    assert [name for name in format_1_table() if f"`{name}`" not in page] == []


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_row_of_totals_is_no_ellipse(tmp_path, suffix):
    table = table_of(labels=np.array(["a", "b", "c", "Total"], object))
    write_table(table, tmp_path / "a.csv")
    assert len(read_table(tmp_path / "a.csv")) == 4
    sheet = pd.read_csv(tmp_path / "a.csv")
    sheet.loc[3, "ellipse_fit_v1"] = None
    path = tmp_path / f"b{suffix}"
    (sheet.to_csv if suffix == ".csv" else sheet.to_excel)(path, index=False)
    with pytest.raises(ValueError, match=r"row 5 \('Total'\) seems to be a total"):
        read_table(path)
