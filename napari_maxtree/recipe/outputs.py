"""What a recipe makes of a tree, and of a whole image frame by frame."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from napari_maxtree.filters import residue
from napari_maxtree.measurements import Table, joined, measure
from napari_maxtree.recipe.frames import Frames, Index
from napari_maxtree.tree import Tree

if TYPE_CHECKING:
    from napari_maxtree.recipe.core import Recipe

OUTPUTS = ("filtered", "residue", "attribute_map", "labels")


def node_values(recipe: "Recipe", tree: Tree, output: str) -> np.ndarray:
    """What each node's voxels show in the "labels" or the "attribute_map"."""
    criterion = recipe.criterion(tree)
    if output == "labels":
        return tree.node_labels(*criterion, which=recipe.labels)
    name = recipe.criteria[0].attribute if recipe.criteria else "area"
    values = tree.attribute(name).astype(np.float32)
    values[0] = 0  # the background's own size would outshine every structure
    return tree.inherit(values, tree.kept(*criterion, rule=recipe.rule))


def frame_outputs(
    recipe: "Recipe",
    tree: Tree,
    frame: np.ndarray,
    outputs: Collection[str],
    intensity: Mapping[str, np.ndarray],
) -> dict[str, Any]:
    """The results named in `outputs`, and perhaps others that they need, for one frame."""
    results: dict[str, Any] = {}
    if "filtered" in outputs or "residue" in outputs:
        results["filtered"] = tree.filter(*recipe.criterion(tree), rule=recipe.rule)
    if "residue" in outputs:
        results["residue"] = residue(frame, results["filtered"])
    if "attribute_map" in outputs:
        results["attribute_map"] = tree.paint(node_values(recipe, tree, "attribute_map"))
    if "labels" in outputs or "table" in outputs:
        labels = node_values(recipe, tree, "labels")
        results["labels"] = tree.paint(labels)
        if "table" in outputs:
            names = [each.attribute for each in recipe.criteria]
            results["table"] = measure(tree, labels, names, intensity)
    return results


def frame_columns(frames: Frames, index: Index, table: Table) -> Table:
    """The columns that say which frame a table's rows come from."""
    place = zip(frames.others, index, strict=True)
    return {f"axis_{axis}": np.full(len(table["label"]), at) for axis, at in place}


def run_frames(
    recipe: "Recipe",
    image: Any,
    outputs: Collection[str],
    mask: Any,
    intensity: Mapping[str, Any],
    workers: int | None,
    progress: Callable[[float], None] | None,
) -> dict[str, Any]:
    """The work of `Recipe.run`."""
    frames = recipe.frames(image.shape)
    if 0 in frames.shape:
        raise ValueError(f"the image is empty: its shape is {frames.shape}")

    def report(done: int, building: float) -> None:
        if progress:
            progress((done + 0.9 * building) / len(frames))

    whole: dict[str, Any] = {}
    tables: list[Table] = []
    labelled = 0
    for done, index in enumerate(frames):
        frame = frames.read(image, index, recipe.channel)
        tree = recipe.build(
            frame,
            mask=None if mask is None else frames.read(mask, index),
            workers=workers,
            progress=partial(report, done),
        )
        others = {name: frames.read(data, index) for name, data in intensity.items()}
        results = frame_outputs(recipe, tree, frame, outputs, others)
        if "table" in outputs:
            table = results["table"]
            table["label"] += labelled
            tables.append(table | frame_columns(frames, index, table))
        if "labels" in results and frames.others:
            labels = results["labels"]
            np.add(labels, labelled, out=labels, where=labels > 0)
            labelled = max(labelled, int(labels.max()))
        for name in set(outputs) - {"table"}:
            if not frames.others:
                whole[name] = results[name]
                continue
            if name not in whole:
                whole[name] = np.empty(frames.shape, results[name].dtype)
            whole[name][frames.key(index)] = results[name]
    if tables:
        whole["table"] = joined(tables)
    report(len(frames), 0)
    return whole
