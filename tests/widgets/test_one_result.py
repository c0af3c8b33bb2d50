"""The panel, its saved recipe, its Python, the command line and chunks give one array."""

import dask.array as da
import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree.cli import main
from napari_maxtree.recipe.chunks import apply_in_blocks
from tests.recipe.chance import one_by_one, random_filter, random_image


def same(found, expected):
    np.testing.assert_array_equal(found, expected, strict=True)


def from_the_shell(folder, source, *options):
    out = folder / "shell.tif"
    assert (
        main(["filter", str(source), str(out), "--overwrite", "--quiet", *map(str, options)]) == 0
    )
    return mt.read(out).data


@pytest.mark.parametrize("seed", range(8))
def test_random_recipes_give_one_array_everywhere(user, tmp_path, seed):
    rng = np.random.default_rng(seed)
    image, recipe = random_image(rng, (5, 3, 14, 15)), random_filter(rng)
    expected = np.stack([one_by_one(recipe, image[:, c], (2, 0.5, 0.5)) for c in range(3)], 1)
    if seed % 2:
        recipe = recipe.changed(channel=int(rng.integers(3)))
        expected = expected[:, recipe.channel]
    source, saved = tmp_path / "in.ome.tif", tmp_path / "saved.json"
    mt.write(source, mt.Image(image, "ZCYX", (2, 1, 0.5, 0.5), ("um", None, "um", "um")))
    recipe.save(tmp_path / "given.json")
    user.open_file(source)
    user.with_file("load_recipe", tmp_path / "given.json")
    user.with_file("save_recipe", saved)
    user.with_file("save_image", tmp_path / "panel.npy")

    same(user.result.squeeze(), expected)
    same(np.load(tmp_path / "panel.npy"), expected)
    same(user.pasted(), expected)
    same(mt.Recipe.load(saved).apply(image), expected)
    same(recipe.apply(mt.read(source)), expected)
    same(from_the_shell(tmp_path, source, "--recipe", saved), expected)
    chunks = da.from_array(image, (3, 1, 8, 15))
    same(apply_in_blocks(mt.Recipe.load(saved), chunks).compute(), expected)


@pytest.mark.parametrize("task", mt.TASKS)
@pytest.mark.filterwarnings("ignore::napari_maxtree.NothingFound")
def test_a_task_is_the_same_everywhere(user, tmp_path, phantom, task):
    movie = np.stack([phantom[at] // (1 + at % 3) for at in (20, 21, 24, 26)])
    source = tmp_path / "in.tif"
    mt.write(source, mt.Image(movie, "TYX", (1, 0.5, 0.5), ("s", "um", "um")))
    user.open_file(source)
    user.choose("task", task)
    recipe = mt.suggest(task, mt.read(source))
    assert user.explorer.recipe == recipe
    same(user.result, recipe.apply(movie))
    same(from_the_shell(tmp_path, source, "--task", task), user.result)


def test_one_channel_smoothed_subtracted_and_filtered(user, tmp_path, data_folder):
    source, saved = data_folder / "images/BBBC022_A02_s9.tif", tmp_path / "saved.json"
    user.open_file(source)
    user.choose("channel", 0)
    user.choose("add_step", "smooth")
    user.choose("task", "background")
    user.choose("add_step", "This filter, to go on from it")
    user.type("threshold_value", 200)
    user.with_file("save_recipe", saved)
    recipe = mt.Recipe.load(saved)
    assert (recipe.channel, recipe.before[0], recipe.before[-1].output) == (
        0,
        mt.Smooth(1),
        "residue",
    )
    assert 0.1 < np.mean(user.result > 0) < 0.9
    same(from_the_shell(tmp_path, source, "--recipe", saved), user.result[0])


def test_filtering_a_kept_result_extends_its_recipe(user, tmp_path, phantom):
    source, saved = tmp_path / "in.tif", tmp_path / "saved.json"
    mt.write(source, mt.Image(phantom[[10, 24, 30]], "CYX"))
    user.open_file(source)
    user.viewer.dims.set_current_step(0, 2)
    user.choose("task", "background")
    user.click("keep")
    kept = user.viewer.layers[-1]
    user.choose("layer", kept.name)
    user.choose("task", "specks")
    user.type("threshold_value", 9)
    user.with_file("save_recipe", saved)
    user.with_file("save_table", tmp_path / "panel.csv")
    assert mt.Recipe.load(saved).channel == 2
    same(from_the_shell(tmp_path, source, "--recipe", saved, "--table"), user.result[0])
    same(user.pasted(), user.result[0])
    panel, shell = (
        np.genfromtxt(tmp_path / name, delimiter=",", names=True, encoding="utf-8-sig")
        for name in ("panel.csv", "shell_table.csv")
    )
    assert len(panel) > 1
    for column in ("area", "mean", "axis_0"):
        same(panel[column], shell[column])

    before = user.result
    user.with_file("load_recipe", saved)  # must not subtract the background a second time
    same(user.result, before)

    kept.data = kept.data // 2  # no recipe makes this
    user.click("build")
    user.with_file("save_recipe", saved)
    assert mt.Recipe.load(saved).before == ()
