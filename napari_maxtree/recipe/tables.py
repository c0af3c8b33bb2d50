"""The table of one frame's objects."""

from collections.abc import Mapping

from napari_maxtree.io import Image
from napari_maxtree.measurements import Table, measure_frame
from napari_maxtree.objects.nesting import parents_of
from napari_maxtree.recipe.frames import Frames, Index
from napari_maxtree.recipe.labelling import LABELLINGS
from napari_maxtree.recipe.outputs import Outputs
from napari_maxtree.recipe.stages import Stage
from napari_maxtree.safety.arrays import Sliceable


def frame_table(
    made: Outputs,
    origin: Stage,
    image: Image | None,
    frames: Frames,
    index: Index,
    others: Mapping[str, Sliceable],
    labelled: int,
) -> Table:
    """Intensities are those of the image before any step."""
    recipe, way, nodes = made.recipe, LABELLINGS[made.recipe.labels], made.labelled_nodes()
    return measure_frame(
        made["labels"],
        origin.read(frames, index),
        image=image,
        place=frames.place(index),
        spacing=made.tree.spacing,
        kind=recipe.kind,
        intensity={name: frames.read(data, index) for name, data in others.items()},
        attributes=[each.attribute for each in recipe.criteria],
        nodes=nodes,
        sky=way.sky,
        parents=parents_of(*nodes) if way.nests and nodes else None,
        labelled=labelled,
        workers=made.workers,
    )
