"""`napari-maxtree info`: what a file holds, from its header alone."""

import math
from collections.abc import Sequence

from napari_maxtree import io
from napari_maxtree.cli.reporting import complain
from napari_maxtree.io.axes import default_spatial_axes
from napari_maxtree.safety import limits

_AXES = {
    "Q": "the file does not say; name it with --axes",
    "P": "separate images, such as stage positions",
}


def _facts(path: str, series: int | str | None) -> list[tuple[str, str]]:
    image = io.describe(path, series=series)
    grey_axes = image.axes.removesuffix("S") or "X"
    spatial = [axis % len(grey_axes) for axis in default_spatial_axes(grey_axes, image.shape)]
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
    remarks = [f" ({letter}: {text})" for letter, text in _AXES.items() if letter in image.axes]
    if any(image.axes[axis] == "Q" for axis in spatial):
        remarks.append("; until then it is taken for depth")
    facts = [
        ("shape", " x ".join(map(str, image.shape))),
        ("axes", image.axes + "".join(remarks)),
        (
            "dtype",
            f"{image.dtype} ({limits.size_text(image.nbytes)})" + ", labels" * image.categories,
        ),
        ("spacing", " x ".join(sizes)),
        ("build", memory),
    ]
    facts += [("recipe", image.recipe)] if image.recipe else []
    shown = image.header.series if image.header else 0
    for index, name in enumerate(image.series):
        facts.append(("series", f"{index}: {name}" + " (described above)" * (index == shown)))
    return facts + [("note", note) for note in image.notes]


def show_files(paths: Sequence[str], series: int | str | None = None) -> int:
    failed = False
    for path in paths:
        try:
            facts = _facts(path, series)
        except OSError as error:
            complain(error)
            failed = True
        else:
            print(path, *(f"  {name:8} {fact}" for name, fact in facts), sep="\n")
    return int(failed)
