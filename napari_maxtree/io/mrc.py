"""MRC and CCP4 maps with mrcfile. Lengths are in ångströms."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.errors import lenient, library
from napari_maxtree.io.fitting import arranged, calibrated, converted, storable
from napari_maxtree.io.image import SPATIAL, Image, Source, outlined
from napari_maxtree.io.zipped import require_unzipped, unzipped, wants_zipping, zipping

_DTYPES = ("i1", "i2", "u2", "f4", "f2")
_GEOMETRY = (
    *("nxstart", "nystart", "nzstart", "mx", "my", "mz", "cella", "cellb"),
    *("mapc", "mapr", "maps", "ispg", "origin", "exttyp"),
)
# A recipe is cut over the header's ten labels; the bar keeps a piece's trailing spaces.
_MARK, _END, _PIECE = "mt|", "|", 76
_LABELS = "maxtree_labels"
# IMOD's fields within `extra2`, which starts at byte 112 of the header.
_IMOD = np.dtype(
    {
        "names": ["nint", "nreal", "stamp", "flags"],
        "formats": ["i2", "i2", "i4", "i4"],
        "offsets": [16, 18, 40, 44],
        "itemsize": 84,
    }
)
_IMOD_STAMP, _SIGNED_BYTES = 1146047817, 1


def inspect(path: Path) -> Source:
    mrcfile = library("mrcfile")
    _check_start(path, mrcfile.dtypes.HEADER_DTYPE)
    # Permissive, because many programs leave out the format's stamps.
    with lenient(), mrcfile.open(path, header_only=True, permissive=True) as file:
        header, extended = file.header.copy(), file.extended_header
    shape = mrcfile.utils.data_shape_from_header(header)
    dtype = mrcfile.utils.data_dtype_from_header(header)
    imod = _imod(header)
    if dtype == "i1" and imod["stamp"] == _IMOD_STAMP and not imod["flags"] & _SIGNED_BYTES:
        dtype = np.dtype("u1")
    order = [int(header[name]) - 1 for name in ("maps", "mapr", "mapc")]
    if sorted(order) != [0, 1, 2]:
        order = [2, 1, 0]
    cells = np.maximum([header.mx, header.my, header.mz], 1)
    size = (np.array(header.cella.item(), np.float32) / cells.astype(np.float32))[order]
    steps = [float(str(step)) for step in size]  # 11.4, not the 11.399999618 of its float32
    edges = _cell_edges(header.cellb.item())[np.ix_(order, order)]
    origin = np.array(header.origin.item())[order]
    if not origin.any():
        origin = edges @ np.multiply(steps, [header.nzstart, header.nystart, header.nxstart])
    ndim = len(shape)
    axes = ("Q" + "".join("XYZ"[axis] for axis in order))[-ndim:]
    if ndim == 3 and header.ispg == 0 and header.mz <= 1:  # a stack of pictures
        axes = "Q" + axes[1:]
    skewed = set(SPATIAL) <= set(axes) and not np.array_equal(edges, np.eye(3))
    units = [None, *("angstrom" if step > 0 else None for step in steps)][-ndim:]
    labels = [label.decode("ascii", "ignore").strip() for label in header.label[: header.nlabl]]
    pieces = [label[len(_MARK) : -len(_END)] for label in labels if label.startswith(_MARK)]
    image = outlined(
        shape,
        dtype,
        axes,
        [1.0, *steps][-ndim:],
        units=units,
        origin=[0.0, *origin][-ndim:],
        direction=edges if skewed else None,
        recipe="".join(pieces) or None,
        categories=_LABELS in labels,
    )

    def load() -> np.ndarray:
        needed = header.nbytes + int(header.nsymbt) + image.nbytes
        require_unzipped(path, needed)
        with lenient(), mrcfile.open(path, permissive=True) as file:
            if file.data is None:
                raise ValueError("it holds fewer voxels than its header says")
            return file.data.view(dtype) if dtype == "u1" else file.data

    others = [label for label in labels if label and not label.startswith((_MARK, _LABELS))]
    return Source(image, load, (header, extended, others))


def _imod(header: Any) -> Any:
    layout = _IMOD.newbyteorder(header.mode.dtype.byteorder)
    return np.frombuffer(bytearray(header.extra2.tobytes()), layout)[0]


def _cell_edges(angles: tuple[float, ...]) -> np.ndarray:
    """A crystal's unit vectors as columns, with a along X and b in the XY plane."""
    if not all(0 < angle < 180 for angle in angles):
        return np.eye(3)
    alpha, beta, gamma = np.cos(np.radians(angles)).round(12)
    try:
        return np.linalg.cholesky([[1, gamma, beta], [gamma, 1, alpha], [beta, alpha, 1]]).T
    except np.linalg.LinAlgError:  # no cell has these angles
        return np.eye(3)


def _check_start(path: Path, layout: np.dtype) -> None:
    """mrcfile allocates whatever length of extended header it finds, gigabytes in a stray file."""
    with unzipped(path) as file:
        start = file.read(layout.itemsize)
    if len(start) == layout.itemsize:
        for ordered in (layout, layout.newbyteorder()):
            header = np.frombuffer(start, ordered)[0]
            if 0 <= header["mode"] < 128 and header["nsymbt"] >= 0:
                require_unzipped(path, layout.itemsize + int(header["nsymbt"]))
                return
    raise ValueError("it does not start with an MRC header")


def save(path: Path, image: Image) -> None:
    mrcfile = library("mrcfile")
    old, extended, labels = image.header_of("MRC") or (None, None, [])
    as_read = old is not None and image.as_read
    if not as_read:
        outer = "T" if set("TPQ") & set(image.axes) else "C"
        image = converted(arranged(image, outer + SPATIAL, "YX"), "angstrom")
    plain = path.with_name("voxels") if wants_zipping(path) else path
    with lenient(), mrcfile.new(plain) as file:
        file.set_data(storable(image.data, _DTYPES))
        if old is not None and as_read:
            if extended is not None:
                file.set_extended_header(extended)
            for name in _GEOMETRY:
                file.header[name] = old[name]
            _keep_imod(file.header, old)
        else:
            _place(file, image)
        _label(file.header, [_LABELS] * image.categories + labels, image.recipe or "")
    if plain != path:  # mrcfile's own compression is fixed at the slowest level
        with plain.open("rb") as source, zipping(path) as target:
            shutil.copyfileobj(source, target)
        plain.unlink()


def _keep_imod(header: Any, old: Any) -> None:
    """`nint` and `nreal` say how to read the extended header. Bytes are always written signed."""
    if header.mode.dtype == old.mode.dtype:
        header.extra2 = old.extra2
    fields, source = _imod(header), _imod(old)
    for name in _IMOD.names or ():
        fields[name] = source[name]
    if fields["stamp"] == _IMOD_STAMP:
        fields["flags"] |= _SIGNED_BYTES
    header.extra2 = fields.base.tobytes()


def _place(file: Any, image: Image) -> None:
    if len(image.axes) == 3 and "Z" not in image.axes:
        file.set_image_stack()
    spatial = image.spatial[::-1]
    if calibrated(image):
        steps = [image.spacing[i] for i in spatial]
        file.voxel_size = (*steps, steps[0])[:3]
        file.header.origin = (*(image.origin[i] for i in spatial), 0.0)[:3]


def _label(header: Any, labels: list[str], recipe: str) -> None:
    room = len(header.label)
    pieces = [_MARK + recipe[i : i + _PIECE] + _END for i in range(0, len(recipe), _PIECE)]
    if len(pieces) > room:
        pieces = []
    labels = labels[: room - len(pieces)] + pieces
    header.label = labels + [""] * (room - len(labels))
    header.nlabl = len(labels)
