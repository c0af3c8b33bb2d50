"""Random recipes, and what they must give, worked out one call at a time."""

import numpy as np

import napari_maxtree as mt
from napari_maxtree.recipe.frames import Frames


def random_image(rng, shape):
    dtype = rng.choice(["uint8", "int16", "float32"])
    image = rng.integers(0, 60, shape).astype(dtype)
    if dtype == "float32":
        image[rng.random(shape) < 0.02] = np.nan
    return image


def random_filter(rng, depth=2):
    """It holds nothing that needs the whole tree."""
    steps = [
        lambda: mt.Smooth(float(rng.choice([0.5, 1.2]))),
        lambda: mt.Flatten(int(rng.integers(1, 4))),
        *[lambda: random_filter(rng, depth - 1)] * (depth > 0),
    ]
    attribute = str(rng.choice(["area", "physical_size", "height"]))
    return mt.Recipe(
        [mt.Criterion(attribute, int(rng.integers(2, 9)))],
        rule=str(rng.choice(["direct", "subtractive"])),
        kind=str(rng.choice(["max", "min"])),
        connectivity=int(rng.integers(1, 3)),
        output=str(rng.choice(["filtered", "residue"])),
        slice_by_slice=bool(rng.random() < 0.25),
        before=[steps[rng.integers(len(steps))]() for _ in range(rng.integers(0, 3))],
    )


def one_by_one(recipe, volume, spacing):
    """A recipe's output for a 3D array, each step on the whole result of the last."""
    frames = Frames.of(volume.shape, None, recipe.slice_by_slice)
    sizes = spacing[-len(frames.spatial) :]

    def each_frame(work):
        return np.stack([work(volume[frames.key(index)]) for index in frames]).reshape(volume.shape)

    def own(frame):
        tree = mt.build(frame, kind=recipe.kind, connectivity=recipe.connectivity, spacing=sizes)
        (criterion,) = recipe.criteria
        filtered = tree.filter(criterion.attribute, criterion.low, rule=recipe.rule)
        return filtered if recipe.output == "filtered" else mt.residue(frame, filtered)

    for step in recipe.before:
        if isinstance(step, mt.Recipe):
            volume = one_by_one(step, volume, spacing)
        else:
            volume = each_frame(lambda frame, step=step: step.apply(frame, sizes, recipe.kind))
    return each_frame(own)
