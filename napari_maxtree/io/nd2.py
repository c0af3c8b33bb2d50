"""Nikon's ND2 with the nd2 package, read only. Each stage position is an image of its own."""

from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

from napari_maxtree.io.errors import library
from napari_maxtree.io.image import Source, outlined
from napari_maxtree.io.lazy import Index, by_planes
from napari_maxtree.io.series import Choice


def inspect(path: Path, choice: Choice) -> Source:
    with library("nd2", "microscopes").ND2File(path) as file:
        sizes, dtype = dict(file.sizes), file.dtype
        loops = {loop.type: loop.parameters for loop in file.experiment}
        volume = file.metadata.channels[0].volume if file.metadata.channels else None
    steps: dict[str, tuple[float, str | None]] = {}
    if volume is not None:
        found = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
        steps = {letter: (step, "um") for letter, step, known in found if known}
    if "TimeLoop" in loops and loops["TimeLoop"].periodMs:
        steps["T"] = (loops["TimeLoop"].periodMs, "ms")
    points = loops["XYPosLoop"].points if "XYPosLoop" in loops else []
    names = [point.name for point in points] + [None] * sizes.get("P", 1)
    position = choice.among([names[i] or f"position {i}" for i in range(sizes.get("P", 1))])

    # The file numbers its frames through all the loops; a frame holds all channels.
    looped = {letter: n for letter, n in sizes.items() if letter not in "CYXS"}
    numbers = np.arange(np.prod([*looped.values()], dtype=int)).reshape([*looped.values()])
    numbers = numbers[(*(position if letter == "P" else slice(None) for letter in looped), ...)]
    sizes.pop("P", None)
    spacing, units = zip(*(steps.get(letter, (1.0, None)) for letter in sizes), strict=True)
    axes = "".join(letter if letter in "TZCYXS" else "P" for letter in sizes)
    image = outlined(sizes.values(), dtype, axes, spacing, units=units)
    planes = partial(_planes, path, numbers, sizes.get("S") == 3)
    return by_planes(path, image, numbers.ndim, planes)


def _planes(
    path: Path, numbers: np.ndarray, colour: bool, indices: Iterable[Index]
) -> Iterator[np.ndarray]:
    with library("nd2", "microscopes").ND2File(path) as file:
        for index in indices:
            frame = np.array(file.read_frame(int(numbers[index])))  # a copy, to outlive the file
            yield frame[..., ::-1] if colour else frame  # blue is stored first
