"""Six tables find their six images in every order, and never a wrong one on the way."""

import itertools
from pathlib import Path

import pytest

from napari_ellipse_fit.io.identity import ImageIdentity, file_fingerprint
from napari_ellipse_fit.review.pairing import PairCandidate, SavedImage, match, pairs

FILES = [f"{c}/{d}/field1.tif" for c in ("control", "treated") for d in "abc"]


@pytest.mark.parametrize(
    "earlier_root", ["", "/old/experiment/", "C:\\Users\\me\\experiment\\"]
)
@pytest.mark.parametrize("has_fingerprints", [False, True])
def test_every_order(tmp_path, earlier_root, has_fingerprints):
    images, candidates = {}, {}
    for file in FILES:
        (tmp_path / file).parent.mkdir(parents=True)
        (tmp_path / file).write_text(file)
        images[file] = ImageIdentity.of_file(tmp_path / file)
    for table, image in itertools.product(FILES, FILES):
        record = images[table].to_record(tmp_path) if has_fingerprints else None
        identity = ImageIdentity.from_record(record, earlier_root + table, tmp_path)
        saved = SavedImage(identity, tmp_path / "all.csv")
        if signs := match(saved, images[image], True):
            candidates[table, image] = PairCandidate(signs, saved, images[image])
    for order in itertools.permutations(FILES):
        for count in range(1, 7):
            keys = itertools.product(order[::-1], order[:count])
            found = pairs({key: candidates[key] for key in keys if key in candidates})
            assert found == ({file: [file] for file in order[:count]}, {})


def test_two_tables_that_match_one_image_equally_get_none(tmp_path):
    image, candidates = ImageIdentity.of_file(tmp_path / "field1.tif"), {}
    for name in "/old/control/field1.tif", "/old/treated/field1.tif":
        identity = ImageIdentity.from_record(None, name, tmp_path)
        saved = SavedImage(identity, tmp_path / "all.csv")
        signs = match(saved, image, True)
        candidates[name, "image"] = PairCandidate(signs, saved, image)
    found, doubts = pairs(candidates)
    assert (found, len(doubts)) == ({}, 2)


@pytest.mark.parametrize("place", [0, 5_000_000 // 63, -1])
def test_a_fingerprint_sees_all_parts_of_a_large_file(tmp_path, place):
    content, path = bytearray(5_000_000), Path(tmp_path, "a")
    path.write_bytes(content)
    before, content[place] = file_fingerprint(path), 1
    path.write_bytes(content)
    assert file_fingerprint(path) not in (before, "")
