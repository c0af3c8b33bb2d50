"""The sky tasks through the panel."""

import numpy as np
import pytest

import napari_maxtree as mt


@pytest.mark.parametrize("task", ["sources", "clumps"])
def test_the_slider_needs_no_new_tree_and_the_catalogue_is_the_scripts(user, tmp_path, task):
    fits = pytest.importorskip("astropy.io.fits")
    y, x = np.indices((128, 128))
    stars = np.where(x < 64, 10, 100) * np.exp(-((y % 64 - 32) ** 2 + (x % 64 - 32) ** 2) / 8)
    cards = {"CTYPE1": "GLON-TAN", "CTYPE2": "GLAT-TAN", "CDELT1": -1e-3, "CDELT2": 1e-3}
    image = stars + np.random.default_rng(0).normal(size=x.shape)
    fits.writeto(path := tmp_path / "sky.fits", image, fits.Header(cards))
    user.open_file(path)
    user.choose("task", task)
    tree = user.explorer.tree
    assert user.explorer.recipe.run(image, ["labels"])["labels"].max() == 4

    user.type("threshold_value", 40)
    user.with_file("save_table", tmp_path / "table.csv")
    assert user.explorer.tree is tree
    saved = np.genfromtxt(tmp_path / "table.csv", delimiter=",", names=True, encoding="utf-8-sig")
    expected = user.explorer.recipe.run(mt.read(path), ["table"])["table"]
    assert len(saved) == 2
    for name in ("ra", "glat", "flux"):
        np.testing.assert_allclose(saved[name], expected[name])
