"""NIfTI-1 and -2, Analyze and MGH with nibabel, whose arrays are XYZT and whose space is RAS."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.errors import Refusal, lenient, library
from napari_maxtree.io.fitting import arranged, converted, repacked, space_unit, storable
from napari_maxtree.io.formats import format_of, split_name
from napari_maxtree.io.image import Image, Source, outlined
from napari_maxtree.io.units import METRES, SECONDS
from napari_maxtree.io.zipped import require_unzipped, unzipped, zipping

_RECIPE = b"maxtree_recipe="
_LABELS = 1002  # NIFTI_INTENT_LABEL
_FLIP = np.diag([-1.0, -1.0, 1.0, 1.0])  # RAS to LPS, and back
_UNITS = {"m": "meter", "mm": "mm", "um": "micron", "s": "sec", "ms": "msec", "us": "usec"}


def _parts(path: Path) -> dict[str, Path]:
    """The files of the header and the voxels, by nibabel's names for them."""
    if format_of(path).name != "Analyze":
        return {"header": path, "image": path}
    stem = split_name(path)[0]
    beside = {
        p.name[len(stem) :].lower(): p for p in path.parent.iterdir() if p.name.startswith(stem)
    }
    beside[split_name(path)[1].lower().removesuffix(".gz")] = path
    parts = {"mat": beside.get(".mat", path.with_name(f"{stem}.mat"))}
    for name, ending in (("header", ".hdr"), ("image", ".img")):
        found = beside.get(ending) or beside.get(f"{ending}.gz")
        if found is None:
            raise Refusal(f"its other half, {stem}{ending}, is missing")
        parts[name] = found
    return parts


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    """By content, and from our own streams: nibabel goes by endings, in one case only."""
    nibabel, parts = library("nibabel"), _parts(path)
    with ExitStack() as stack:
        stack.enter_context(lenient())
        with unzipped(parts["header"]) as file:
            start = file.read(540)
        kinds = [nibabel.Nifti1Image, nibabel.Nifti2Image]
        if "mat" in parts:
            kinds = [nibabel.Nifti1Pair, nibabel.Nifti2Pair, nibabel.Spm2AnalyzeImage]
        if format_of(path).name == "MGH":
            kinds = [nibabel.MGHImage] if start.startswith(b"\0\0\0\1") else []
        else:
            kinds = [kind for kind in kinds if kind.header_class.may_contain_header(start)]
        if not kinds:
            raise ValueError("it does not start with that format's header")
        holders = {
            name: nibabel.FileHolder(fileobj=stack.enter_context(unzipped(part)))
            if name != "mat"
            else nibabel.FileHolder(str(part))
            for name, part in parts.items()
        }
        yield kinds[0].from_file_map(holders, mmap=False)


def inspect(path: Path) -> Source:
    with _opened(path) as nifti:
        header, proxy = nifti.header, nifti.dataobj
    ndim, stored = len(proxy.shape), proxy.dtype
    axes = "XYZTCQQ"[:ndim]
    modern, mgh = "sform_code" in header, format_of(path).name == "MGH"
    space, time = header.get_xyzt_units() if modern else ("mm", "ms" if mgh else None)
    spacing, origin, direction = np.array(header.get_zooms(), float), np.zeros(ndim), None
    if not modern or header["sform_code"] or header["qform_code"]:
        n = min(ndim, 3)
        affine = _FLIP @ nifti.affine
        lengths = np.linalg.norm(affine[:3, :n], axis=0)
        if not np.allclose(lengths, spacing[:n], rtol=1e-5, atol=0):
            spacing[:n] = lengths
        origin[:n] = affine[:n, 3]
        if lengths.all() and abs(np.linalg.det(affine[:n, :n] / lengths)) > 1e-6:
            direction = (affine[:n, :n] / spacing[:n])[::-1, ::-1]
        space = "mm" if space == "unknown" else space
    units = [space, space, space, time, None, None, None][:ndim]
    samples = [len(stored.names)] if stored.names else []
    scaled = (proxy.slope, proxy.inter) != (1, 0) and stored.kind in "uif"
    extensions = header.extensions if modern else ()
    notes = [e.content for e in extensions if e.content.startswith(_RECIPE)]
    guess = "Analyze does not say which side is left; the radiological order is assumed"
    image = outlined(
        [*proxy.shape[::-1], *samples],
        "u1" if samples else "f8" if scaled else stored,
        axes[::-1] + "S" * len(samples),
        [*spacing[::-1], *[1.0] * len(samples)],
        units=[*units[::-1], *[None] * len(samples)],
        origin=[*origin[::-1], *[0.0] * len(samples)],
        direction=direction,
        recipe=notes[0].removeprefix(_RECIPE).rstrip(b"\0").decode() if notes else None,
        categories=bool(modern and header["intent_code"] == _LABELS),
        notes=() if modern or mgh else (guess,),
    )
    scaling = (float(proxy.slope), float(proxy.inter)) if scaled else None

    def load() -> np.ndarray:
        size = int(np.prod(proxy.shape, dtype=object)) * stored.itemsize
        require_unzipped(_parts(path)["image"], proxy.offset + size)
        with _opened(path) as again:
            data = again.dataobj.get_unscaled().T
        if samples:
            return np.ascontiguousarray(data).view("u1")
        return _scaled(data, *scaling) if scaling else data

    return Source(image, load, (header, scaling))


def _scaled(stored: np.ndarray, slope: float, offset: float) -> np.ndarray:
    data = stored.astype(np.float64)
    data *= slope
    data += offset
    return data


def save(path: Path, image: Image) -> None:
    nibabel = library("nibabel")
    old, scaling = image.header_of("NIfTI") or (None, None)
    as_read = old is not None and image.as_read
    if not as_read:
        image = _fitted(image)
    data = storable(image.data)
    if "S" in image.axes:
        colour = [(name, "u1") for name in "RGBA"[: data.shape[-1]]]
        data = np.ascontiguousarray(data).view(colour)[..., 0]
    stored = None
    if old is not None and scaling:
        slope, offset = scaling
        stored = repacked(
            data, old.get_data_dtype(), slope, offset, lambda raw: _scaled(raw, slope, offset)
        )
        data = data if stored is None else stored

    wide = max(data.shape) > 32767 or isinstance(old, nibabel.Nifti2Header)
    kind = nibabel.Nifti2Image if wide else nibabel.Nifti1Image
    nifti = kind(data.T, None, old if as_read else None, dtype=data.dtype)
    header = nifti.header
    if not as_read:
        _place(header, image)
    if stored is not None:
        header.set_slope_inter(slope, offset)
    elif old is not None and data.dtype != old.get_data_dtype().newbyteorder("="):
        header["cal_min"] = header["cal_max"] = 0
    header.extensions[:] = [e for e in header.extensions if not e.content.startswith(_RECIPE)]
    if image.recipe:
        note = _RECIPE + image.recipe.encode()
        header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", note))
    if image.categories or header["intent_code"] == _LABELS:
        header.set_intent(_LABELS if image.categories else 0)
    with zipping(path) as file:
        if path.suffix.lower() == ".bz2":  # nibabel seeks, which bzip2 cannot
            file.write(nifti.to_bytes())
        else:
            nifti.to_stream(file)


def _fitted(image: Image) -> Image:
    colour = image.axes.endswith("S") and image.dtype == "u1" and image.shape[-1] in (3, 4)
    order = "CTZYXS" if colour else "CTZYX"
    image = arranged(image, order)
    # NIfTI knows an axis only by its position, so none may be skipped.
    image = arranged(image, order, order[order.index(image.axes[0]) :])
    unit = space_unit(image)
    if unit in METRES:
        image = converted(image, unit if unit in _UNITS else "um" if METRES[unit] < 1e-6 else "mm")
    if "T" in image.axes and image.units[image.axes.index("T")] not in _UNITS:
        image = converted(image, "s", "T")
    return image


def _place(header: Any, image: Image) -> None:
    spatial = image.spatial[::-1]
    n = len(spatial)
    affine = np.eye(4)
    affine[:n, :n] = image.orientation()[::-1, ::-1] * np.take(image.spacing, spatial)
    affine[:n, 3] = np.take(image.origin, spatial)
    header.set_sform(_FLIP @ affine, "scanner")
    header.set_qform(_FLIP @ affine, "scanner")  # the nearest without shear
    header.set_zooms(image.spacing[: len(image.axes.removesuffix("S"))][::-1])
    space = space_unit(image)
    time = image.units[image.axes.index("T")] if "T" in image.axes else None
    header.set_xyzt_units(
        _UNITS.get(space) if space in METRES else None,
        _UNITS.get(time) if time in SECONDS else None,
    )
