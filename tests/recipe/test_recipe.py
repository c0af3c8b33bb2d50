import json
import random
from pathlib import Path

import dask.array as da
import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree import Criterion, Recipe

STORED = Path(__file__).parents[1] / "stored" / "recipe_v1.json"
FULL = Recipe(
    [Criterion("non_compactness", 0.75), Criterion("area", 20, 5000)],
    rule="subtractive",
    kind="min",
    connectivity=2,
    most_prominent=12,
    prominence="mass",
    mask="bridge",
    mask_radius=2,
    spacing=(2, 0.5, 0.5),
    spatial_axes=(-4, -2, -1),
    labels="innermost",
    output="residue",
)


def noise(*shape):
    return np.random.default_rng(0).integers(0, 30, shape).astype(np.int16)


def test_the_stored_version_1_loads():
    assert Recipe.load(STORED) == FULL


def test_round_trip_keeps_wide_integers(tmp_path):
    for recipe in (FULL, Recipe(), Recipe([Criterion("level", np.uint64(2**63 + 1))])):
        recipe.save(tmp_path / "r.json")
        assert Recipe.load(tmp_path / "r.json") == recipe
    assert recipe.criteria[0].low == 2**63 + 1


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(path, text, **_):
        path.write_bytes(text[:9].encode())
        raise OSError(28, "No space left on device")

    FULL.save(tmp_path / "r.json")
    monkeypatch.setattr(Path, "write_text", full_disk)
    with pytest.raises(mt.FileError, match=r"r\.json.*No space"):
        Recipe().save(tmp_path / "r.json")
    assert [Recipe.load(path) for path in tmp_path.iterdir()] == [FULL]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_from_windows_editors(tmp_path, encoding):
    (tmp_path / "r.json").write_bytes(STORED.read_text().replace("\n", "\r\n").encode(encoding))
    assert Recipe.load(tmp_path / "r.json") == FULL


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"rule"', '"rules"', "unknown key 'rules': did you mean 'rule'"),
        ('"low": 20', '"lo": 20', "unknown key 'lo': did you mean 'low'"),
        ("subtractive", "substractive", "unknown rule 'substractive': did you mean 'subtractive'"),
        ('"area"', '"Area"', "unknown attribute 'Area': did you mean 'area'"),
        ('"version": 1', '"version": 3, "new": 0', "version 3.*upgrade"),
        ('"version": 1,', "", '"version" is missing'),
        ("0.75", '"0,75"', "low must be a finite number, not '0,75'"),
        ("0.75", "NaN", "finite"),
        ("5000", "5", r"low \(20\) is above high \(5\)"),
        ('"connectivity": 2', '"connectivity": 26', "use connectivity 3"),
        ("2.0", "0", "spacing must be above 0"),
        ('"level": 0', '"kind": "max"', "'kind' appears twice"),
        ('"residue"', '"residue",', "not valid JSON at line 2"),
        ("false", '"no"', "true or false"),
    ],
)
def test_mistakes_are_named_in_one_line(tmp_path, old, new, message):
    (tmp_path / "r.json").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(mt.FileError, match=rf"r\.json: .*{message}") as caught:
        Recipe.load(tmp_path / "r.json")
    assert "\n" not in str(caught.value)


def test_damaged_files_load_or_are_refused_in_one_line(tmp_path):
    chance, path, refused = random.Random(0), tmp_path / "r.json", 0
    odd = [None, True, -1, 0, 2.5, 1e400, 10**400, "", "a\nb", [], [[]], [None], {}, {"low": 1}]
    for trial in range(1500):
        if trial % 2:
            values = FULL.to_dict()
            inside = chance.choice([values, values, values["criteria"][0]])
            inside[chance.choice(list(inside))] = chance.choice(odd)
            raw = json.dumps(values).encode()
        else:
            raw = bytearray(STORED.read_bytes())
            at = chance.randrange(len(raw))
            raw[at : at + chance.choice([0, 1, 5, 999])] = chance.randbytes(chance.randrange(3))
        path.write_bytes(raw)
        try:
            recipe = Recipe.load(path)
        except mt.FileError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)
            refused += 1
        else:
            assert Recipe.from_dict(recipe.to_dict()) == recipe
    assert 1000 < refused < 1500


@pytest.mark.parametrize("raw", [b"", b"[" * 100_000, b"3", b"\x89PNG\xff"], ids=len)
def test_files_that_are_no_recipe(tmp_path, raw):
    (tmp_path / "r.json").write_bytes(raw)
    with pytest.raises(mt.FileError, match=r"r\.json"):
        Recipe.load(tmp_path / "r.json")


def test_the_snippet_gives_the_same_array():
    names = {"image": noise(4, 2, 12, 12)}
    exec(FULL.snippet(), names)
    assert names["recipe"] == FULL
    np.testing.assert_array_equal(names["result"], FULL.apply(names["image"]), strict=True)


def test_frames_are_filtered_one_by_one_with_progress():
    image, reports = noise(2, 4, 3, 9, 8), []
    recipe = Recipe([Criterion("physical_size", 10)]).fitted("TZCYX", (7, 2, 1, 1, 1))
    result = recipe.apply(da.from_array(image, chunks=3), progress=reports.append)
    for t, c in np.ndindex(2, 3):
        np.testing.assert_array_equal(result[t, :, c], mt.area_opening(image[t, :, c], 5))
    assert reports == sorted(reports)
    assert reports[-1] == 1


def test_slice_by_slice_in_colour():
    image = noise(3, 9, 8, 3)
    recipe = Recipe([Criterion("area", 5)], slice_by_slice=True, channel="blue", spacing=(9, 1, 1))
    np.testing.assert_array_equal(
        recipe.apply(image), [mt.area_opening(p, 5) for p in image[..., 2]]
    )


def test_labels_count_on_across_frames_and_match_the_table():
    image = noise(3, 14, 15)
    recipe = Recipe([Criterion("area", 3, 20)], spatial_axes=(1, 2))
    results = recipe.run(image, ["labels", "table", "filtered", "residue"])
    labels, table = results["labels"], results["table"]
    np.testing.assert_array_equal(table["label"], np.arange(1, labels.max() + 1))
    np.testing.assert_array_equal(table["area"], np.bincount(labels.ravel())[1:])
    assert [set(np.nonzero(labels == n)[0]) for n in table["label"]] == [
        {t} for t in table["axis_0"]
    ]
    np.testing.assert_array_equal(results["filtered"] + results["residue"], image)


def test_one_mask_serves_all_frames():
    image = np.array([[0, 2, 2, 0, 2, 2, 0, 1, 1, 1, 0]] * 2)
    recipe = Recipe([Criterion("area", 3)], mask="image", spatial_axes=[1])
    result = recipe.apply(image, mask=np.array([0, 2, 2, 2, 2, 2, 0, 0, 0, 0, 0]))
    assert result.tolist() == [[0, 2, 2, 0, 2, 2, 0, 0, 0, 0, 0]] * 2


@pytest.mark.parametrize(
    ("settings", "shape", "options", "message"),
    [
        ({}, (2, 2, 2, 2), {}, "spatial_axes"),
        ({"spatial_axes": (-3, -2, -1)}, (4, 4), {}, "do not fit"),
        ({"spacing": (1, 1, 1)}, (4, 4), {}, "2 numbers"),
        ({"channel": "red"}, (4, 5), {}, "3 or 4 colours"),
        ({"mask": "image"}, (4, 4), {}, "give that image"),
        ({"mask": "image"}, (4, 4), {"mask": np.ones((3, 3))}, "does not match"),
        ({}, (0, 4), {}, "empty"),
    ],
)
def test_a_recipe_that_does_not_suit_the_image(settings, shape, options, message):
    with pytest.raises(ValueError, match=message):
        Recipe(**settings).apply(np.zeros(shape), **options)


def test_a_change_to_an_equal_value_of_a_wrong_type_is_still_refused():
    recipe = mt.Recipe(spacing=(1.0, 2.0))
    assert recipe.changed(spacing=[1.0, 2.0], connectivity=1) == recipe
    for wrong in ({"connectivity": True}, {"slice_by_slice": 0}, {"spacing": (True, 2.0)}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            recipe.changed(**wrong)
