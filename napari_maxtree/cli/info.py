"""`napari-maxtree info`: what a file holds, from its header alone."""

import math
from collections.abc import Sequence

from napari_maxtree import io
from napari_maxtree.cli.reporting import complain
from napari_maxtree.io.axes import default_spatial_axes
from napari_maxtree.safety import limits


def _facts(path: str) -> dict[str, str]:
    image = io.describe(path)
    grey_axes = image.axes.removesuffix("S")
    spatial = [axis % len(grey_axes) for axis in default_spatial_axes(grey_axes)]
    frame = tuple(image.shape[axis] for axis in spatial)
    frames = math.prod(image.shape[: len(grey_axes)]) // math.prod(frame)
    memory = f"up to about {limits.size_text(limits.build_bytes(frame, image.dtype))}"
    memory += f" for each of {frames} frames" * (frames > 1)
    try:
        limits.check_fits(frame, image.dtype)
        memory += f"; {limits.size_text(limits.free_memory())} is free"
    except MemoryError:
        memory += "; that does not fit, so `filter` will work in chunks"
    sizes = (f"{image.spacing[axis]:g} {image.units[axis] or ''}".strip() for axis in spatial)
    facts = {
        "shape": " x ".join(map(str, image.shape)),
        "axes": image.axes
        + " (Q: the file does not say; name it with --axes)" * ("Q" in image.axes),
        "dtype": f"{image.dtype} ({limits.size_text(image.nbytes)})",
        "spacing": " x ".join(sizes),
        "build": memory,
    }
    return facts | ({"recipe": image.recipe} if image.recipe else {})


def show_files(paths: Sequence[str]) -> int:
    failed = False
    for path in paths:
        try:
            facts = _facts(path)
        except OSError as error:
            complain(error)
            failed = True
        else:
            print(path, *(f"  {name:8} {fact}" for name, fact in facts.items()), sep="\n")
    return int(failed)
