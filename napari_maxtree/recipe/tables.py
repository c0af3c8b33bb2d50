"""The table of a recipe's objects, frame by frame."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from napari_maxtree.io import Image
from napari_maxtree.measurements import Table, measure_frame
from napari_maxtree.objects.nesting import parents_of
from napari_maxtree.recipe.frames import Frames, Index
from napari_maxtree.recipe.labelling import LABELLINGS
from napari_maxtree.recipe.outputs import Outputs, spacing_of
from napari_maxtree.recipe.settings import Settings
from napari_maxtree.safety.arrays import Sliceable
from napari_maxtree.tree import Tree


@dataclass(frozen=True, eq=False)
class Measuring:
    """Intensities are those of `data`, the image before any step, and of the `others`."""

    recipe: Settings
    data: Sliceable
    frames: Frames
    geometry: Image | None
    others: Mapping[str, Sliceable]
    workers: int | None = None

    def of_outputs(self, made: Outputs, index: Index, labelled: int) -> Table:
        table = self.of_labels(made["labels"], index, made.labelled_nodes(), labelled)
        return table | ({"corrected": made.corrected()} if made.marks.corrections else {})

    def of_labels(
        self,
        labels: np.ndarray,
        index: Index,
        nodes: tuple[Tree, np.ndarray] | None = None,
        labelled: int = 0,
    ) -> Table:
        recipe, frames, way = self.recipe, self.frames, LABELLINGS[self.recipe.labels]
        return measure_frame(
            labels,
            frames.read(self.data, index, recipe.colour),
            image=self.geometry,
            place=frames.place(index),
            spacing=spacing_of(recipe, labels.ndim),
            kind=recipe.kind,
            intensity={name: frames.read(data, index) for name, data in self.others.items()},
            attributes=[each.attribute for each in recipe.criteria],
            nodes=nodes,
            sky=way.sky,
            parents=parents_of(*nodes) if way.nests and nodes else None,
            labelled=labelled,
            workers=self.workers,
        )
