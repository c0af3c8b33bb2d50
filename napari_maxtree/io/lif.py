"""Leica's LIF with liffile, read only."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.errors import Bounded, Refusal, library
from napari_maxtree.io.image import Source, outlined
from napari_maxtree.io.series import Choice


def inspect(path: Path, choice: Choice) -> Source:
    liffile = library("liffile", "microscopes")
    with Bounded(path) as stream, liffile.LifFile(stream) as file:
        # Raw photon counts of lifetime scans are listed too, but cannot be decoded.
        found = [i for i, each in enumerate(file.images) if isinstance(each, liffile.LifImage)]
        if not found:
            raise Refusal("holds no image")
        index = found[choice.among([file.images[i].path for i in found])]
        stored = file.images[index]
        axes = ""
        for name in stored.sizes:  # the others count tiles, rotations and wavelengths
            spectral = name in ("λ", "Λ") and "C" not in (*stored.sizes, *axes)
            axes += name if name in tuple("TCZYXS") else "C" if spectral else "P"
        spacing, units = zip(*(_step(stored, name) for name in stored.sizes), strict=True)
        image = outlined(stored.shape, stored.dtype, axes, spacing, units=units)

    def load() -> np.ndarray:
        with Bounded(path) as stream, liffile.LifFile(stream) as file:
            return file.images[index].asarray()

    return Source(image, load)


def _step(stored: Any, name: str) -> tuple[float, str | None]:
    """liffile's coordinates are in metres and seconds."""
    places: Any = stored.coords.get(name, ()) if name in tuple("TZYX") else ()
    if len(places) < 2:
        return 1.0, None
    step = (places[-1] - places[0]) / (len(places) - 1)
    step, unit = (step, "s") if name == "T" else (step * 1e6, "um")
    return float(f"{step:.10g}"), unit
