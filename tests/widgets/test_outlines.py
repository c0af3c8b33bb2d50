"""The outlines layer: hollow on the canvas, and whole objects for whoever reads it."""

import copy
import pickle

import numpy as np
import pytest
from scipy import ndimage
from skimage.segmentation import find_boundaries

import napari_maxtree as mt
from napari_maxtree.widgets.canvas.outlines import outlined

SQUARES = np.zeros((5, 30, 70), np.uint8)
for number, left in enumerate((5, 27, 49)):
    SQUARES[1:4, 8 : 22 + number, left : left + 15] = 200
MIDDLES = [(15, 12), (15, 34), (15, 56)]
EDGES = [(8, column) for _, column in MIDDLES]


@pytest.fixture
def squares(user):
    user.start(SQUARES)
    user.click("outlines")
    user.viewer.dims.set_current_step(0, 2)
    user.viewer.reset_view()
    user.settle()
    return user.outlines


def coloured(user, places):
    return [len(set(user.colour_at(*place))) > 1 for place in places]


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (17, 23)])
def test_an_outline_is_an_objects_inner_boundary(shape):
    labels = ndimage.median_filter(np.random.default_rng(0).integers(0, 4, shape, np.uint16), 3)
    np.testing.assert_array_equal(outlined(labels), labels * find_boundaries(labels, mode="inner"))


@pytest.mark.filterwarnings("error:Contours are not displayed")
def test_objects_are_hollow_in_each_slice_and_solid_in_3d(user, viewer, squares):
    def is_hollow():
        return all(coloured(user, EDGES)) and not any(coloured(user, MIDDLES))

    assert is_hollow()
    viewer.dims.set_current_step(0, 0)
    assert not any(coloured(user, EDGES))
    viewer.dims.set_current_step(0, 3)
    assert is_hollow()
    user.click("flip")
    user.click("flip")
    assert is_hollow()
    viewer.dims.ndisplay = 3
    user.settle()
    assert coloured(user, [MIDDLES[1]]) == [True]
    viewer.dims.ndisplay = 2
    viewer.reset_view()
    user.settle()
    assert is_hollow()
    user.type("threshold_value", 3 * 15 * 15)
    assert coloured(user, EDGES) == [False, True, True] and not any(coloured(user, MIDDLES))


def test_readers_and_the_cursor_get_whole_objects(user, squares):
    labels = mt.build(SQUARES).labels("area", 2)
    np.testing.assert_array_equal(squares.data, labels)
    for made in (
        squares.data[2],
        squares.data + 0,
        copy.deepcopy(squares.data),
        pickle.loads(pickle.dumps(squares.data)),
    ):
        assert type(made) is np.ndarray
    assert not squares.editable
    for place in (*MIDDLES, *EDGES, (2, 2)):
        value = squares.get_value((2, *place), dims_displayed=[1, 2], world=True)
        assert value == labels[2][place]
    assert squares.get_value((2, 15, 200), world=True) is None


def test_objects_keep_their_colours_through_corrections(user, squares):
    def colours():
        user.click_image(-3, 35)  # beside the image, so that no highlight tints them
        return [user.colour_at(*place) for place in EDGES]

    before = colours()
    assert len(set(before)) == 3
    user.click_image(*MIDDLES[0])
    user.click("remove_object")
    assert user.count == 2 and colours() == [(200, 200, 200), *before[1:]]
    user.click("undo")
    assert user.count == 3 and colours()[1:] == before[1:]
