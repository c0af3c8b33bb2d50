"""DICOM with pydicom, read only. No tag is kept but geometry, so none can reach an output."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.dicom_frames import Frame, frames_in, pixels_of
from napari_maxtree.io.errors import Refusal, blame
from napari_maxtree.io.formats import files_under, is_dicom
from napari_maxtree.io.image import Source, outlined
from napari_maxtree.io.lazy import Index, by_planes
from napari_maxtree.io.series import Choice, natural

_SAME_PLACE = 1e-3  # mm


def inspect(path: Path, choice: Choice) -> Source:
    if path.is_file() and path.name.upper() != "DICOMDIR":
        near = islice((other for other in files_under(path.parent, 0) if other != path), 20)
        return from_files([path], choice, has_neighbours=any(map(is_dicom, near)))
    folder = path if path.is_dir() else path.parent
    return from_files(sorted(filter(is_dicom, files_under(folder)), key=natural), choice)


def from_files(paths: list[Path], choice: Choice, has_neighbours: bool = False) -> Source:
    """One series of these files; unless chosen, that with the most planes."""
    groups: dict[tuple, dict[tuple, Frame]] = defaultdict(dict)
    for path in paths:
        with blame(path, "cannot be read as DICOM (truncated or damaged?)"):
            for frame in frames_in(path):
                groups[frame.series].setdefault((frame.identity, frame.position), frame)
    if not groups:
        raise Refusal("holds DICOM, but no image")
    series = sorted(
        (list(group.values()) for group in groups.values()),
        key=lambda frames: natural(Path(frames[0].name.replace("/", " ") + ".")),
    )
    largest = max(range(len(series)), key=lambda i: len(series[i]))
    frames = series[choice.among([each[0].name for each in series], largest)]
    first = frames[0]
    notes = list(first.notes)
    if has_neighbours and len(frames) == 1 and first.position:
        notes.append("is one slice; open its folder to get the whole series")
    if any(not np.allclose(f.pixel or 0, first.pixel or 0, rtol=1e-3) for f in frames):
        raise Refusal(f"the slices of {first.name} differ in pixel size")

    grid, outer = _by_position(frames, notes) if first.position else _by_number(frames, notes)
    colour, unit = len(first.shape) - 2, "mm" if first.pixel else None
    image = outlined(
        grid.shape + first.shape,
        _dtype(frames),
        outer["axes"] + "YX" + "S" * colour,
        [*outer["spacing"], *(first.pixel or (1, 1)), *[1] * colour],
        units=[*outer["units"], unit, unit, *[None] * colour],
        origin=[*outer.get("origin", [0] * (grid.ndim + 2)), *[0] * colour],
        direction=outer.get("direction"),
        notes=tuple(notes),
    )
    planes = partial(_planes, grid)
    return by_planes(first.path.parent, image, grid.ndim, planes, watched=[first.path])


def _by_number(frames: list[Frame], notes: list[str]) -> tuple[np.ndarray, dict[str, Any]]:
    """A radiograph, a film, or pictures that do not say where they are."""
    grid = np.array(sorted(frames, key=lambda frame: (frame.moment, frame.index)))
    first = grid[0]
    if len(grid) == 1:
        return grid.reshape(()), {"axes": "", "spacing": [], "units": []}
    if first.interval:
        return grid, {"axes": "T", "spacing": [first.interval], "units": ["ms"]}
    notes.append("its planes have no positions; they are stacked in the order of their numbers")
    unit = "mm" if first.thickness else None
    return grid, {"axes": "Q", "spacing": [first.thickness or 1], "units": [unit]}


def _by_position(frames: list[Frame], notes: list[str]) -> tuple[np.ndarray, dict[str, Any]]:
    """Slices along their normal. Those in one place are taken for time."""
    first = frames[0]
    across, down = np.reshape(np.array(first.cosines), (2, 3))
    normal = np.cross(across, down)
    normal /= np.linalg.norm(normal)
    depths = np.array([frame.position for frame in frames]) @ normal
    order = np.argsort(depths, kind="stable")
    places = np.split(order, np.flatnonzero(np.diff(depths[order]) > _SAME_PLACE) + 1)
    if len({len(place) for place in places}) > 1:
        raise Refusal(
            f"some positions in {first.name} have more slices than others: files are missing"
        )
    grid = np.array(
        [sorted((frames[i] for i in place), key=lambda f: (f.moment, f.index)) for place in places]
    ).T
    corners = np.array([frame.position for frame in grid[0]])

    step = normal * abs(first.thickness or 1)
    if len(corners) > 1:
        gaps = np.diff(corners @ normal)
        step = (corners[-1] - corners[0]) / len(gaps)
        # Positions are rounded decimal text.
        if np.ptp(gaps) > 0.02 * gaps.mean() + 0.011:
            usual = np.quantile(gaps, 0.5, method="lower")
            step *= usual / gaps.mean()
            notes.append(
                f"its slices are {gaps.min():.4g} to {gaps.max():.4g} mm apart, so some may be "
                f"missing; {usual:.4g} mm is assumed for all"
            )
    length = np.linalg.norm(step)
    if (tilt := np.degrees(np.arccos(np.minimum(step @ normal / length, 1)))) > 0.5:
        notes.append(f"its gantry is tilted by {tilt:.1f} degrees, which sizes and shapes ignore")
    repeated = len(grid) > 1
    if repeated:
        notes.append(f"it has {len(grid)} images at each position; they are taken for time")
    return grid if repeated else grid[0], {
        "axes": "T" * repeated + "Z",
        "spacing": [1] * repeated + [float(f"{length:.10g}")],
        "units": [None] * repeated + ["mm"],
        "origin": [0] * repeated + corners[0, ::-1].tolist(),
        "direction": np.array([step / length, down, across]).T[::-1],
    }


def _dtype(frames: list[Frame]) -> np.dtype:
    """The narrowest type that holds whatever the stored bits can become."""
    stored = np.result_type(*{frame.stored for frame in frames})
    rescales = np.array(list({frame.rescale for frame in frames}))
    if (rescales == (1, 0)).all():
        return stored
    if stored.kind != "f" and (rescales == rescales.round()).all():
        bits = max(frame.bits for frame in frames)
        low = -(2.0 ** (bits - 1)) if stored.kind == "i" else 0
        ends = rescales @ [[low, low + 2.0**bits - 1], [1, 1]]
        for dtype in map(np.dtype, ("i2", "i4")):
            if np.iinfo(dtype).min <= ends.min() and ends.max() <= np.iinfo(dtype).max:
                return dtype
    return np.dtype("f8")


def _planes(grid: np.ndarray, indices: Iterable[Index]) -> Iterator[np.ndarray]:
    for frame, pixels in pixels_of(grid[index] for index in indices):
        slope, intercept = frame.rescale
        yield pixels if frame.rescale == (1, 0) else pixels.astype(np.float64) * slope + intercept
