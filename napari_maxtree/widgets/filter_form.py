"""One filter as a plain magicgui form, for the Layers menu."""

from concurrent.futures import Future
from typing import Annotated

import napari
from magicgui import magic_factory
from napari.qt.threading import create_worker
from napari.types import LayerDataTuple

from napari_maxtree.attributes import ATTRIBUTES
from napari_maxtree.recipe import Criterion, Recipe
from napari_maxtree.rules import RULES
from napari_maxtree.widgets.model.scale import parse_number
from napari_maxtree.widgets.model.source import Source

_KINDS = [("bright", "max"), ("dark", "min")]
_NEIGHBOURS = [("4 in 2D, 6 in 3D", 1), ("8 in 2D, 18 in 3D", 2), ("8 in 2D, 26 in 3D", 3)]


@magic_factory(call_button="Filter")
def attribute_filter(
    image: napari.layers.Image,
    structures: Annotated[str, {"choices": _KINDS}] = "max",
    attribute: Annotated[str, {"choices": list(ATTRIBUTES)}] = "area",
    at_least: str = "100",
    at_most: str = "",
    rule: Annotated[str, {"choices": list(RULES)}] = "direct",
    connectivity: Annotated[int, {"choices": _NEIGHBOURS}] = 1,
) -> Future[LayerDataTuple]:
    """Filter every frame of a layer in the background, at full resolution.

    Parameters
    ----------
    image : Image
        The layer to filter. It is not changed.
    structures : str
        Whether the structures are brighter or darker than their surroundings.
    attribute : str
        The property that decides whether a structure stays.
    at_least : str
        Structures below this are removed. Leave it empty for no limit.
    at_most : str
        Structures above this are removed. Leave it empty for no limit.
    rule : str
        What happens to structures inside one that is removed.
    connectivity : int
        How many neighbours of a pixel count as touching it.
    """
    if image is None:
        raise ValueError("Open an image first.")
    source = Source.of(image)
    criterion = Criterion(attribute, parse_number(at_least), parse_number(at_most))
    recipe = source.fit(Recipe([criterion], rule, structures, connectivity))
    _, options, kind = source.layer_data(None, recipe)
    future: Future[LayerDataTuple] = Future()
    worker = create_worker(recipe.apply, source.data, _progress={"desc": "Attribute filter"})
    # napari adds the layer on the thread that completes the future, so that must be the GUI's.
    worker.returned.connect(lambda data: future.set_result(LayerDataTuple((data, options, kind))))
    worker.start()
    return future
