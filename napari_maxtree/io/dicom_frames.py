"""The planes in DICOM files, each with its place and rescaling, and their pixels."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree.io.errors import Bounded, Refusal, lenient, library

# 12-bit JPEG, lossless JPEG, which most archives use, and JPEG-LS: Pillow decodes none of them.
_CODECS = {
    "1.2.840.10008.1.2.4.51": "jpeg_decode",
    "1.2.840.10008.1.2.4.57": "jpeg_decode",
    "1.2.840.10008.1.2.4.70": "jpeg_decode",
    "1.2.840.10008.1.2.4.80": "jpegls_decode",
    "1.2.840.10008.1.2.4.81": "jpegls_decode",
}
_MOMENT = ("TemporalPositionIdentifier", "AcquisitionNumber", "EchoNumbers", "InstanceNumber")
_REMARKS = {
    "MONOCHROME1": "is drawn with 0 as white; its values are kept, so what looks dark is high",
    "PALETTE COLOR": "its values are indices into a palette, not brightness",
}


@dataclass(frozen=True)
class Frame:
    """One plane. Vectors are in LPS millimetres; nothing here names the patient."""

    path: Path
    index: int
    identity: tuple[str, int]
    series: tuple  # equal for the planes of one image
    name: str
    shape: tuple[int, ...]
    stored: np.dtype
    bits: int
    rescale: tuple[float, float]
    position: tuple[float, ...] | None
    cosines: tuple[float, ...] | None  # along a row, then down a column
    pixel: tuple[float, ...] | None
    thickness: float | None
    interval: float | None  # milliseconds between the frames of a film
    moment: tuple[float, ...]
    notes: tuple[str, ...]


def _numbers(value: Any, count: int) -> tuple[float, ...] | None:
    if value is None or value == "":
        return None
    numbers = np.atleast_1d(np.array(value, float))
    return tuple(numbers.tolist()) if len(numbers) == count and np.isfinite(numbers).all() else None


def _number(value: Any, default: Any = None) -> Any:
    return (_numbers(value, 1) or (default,))[0]


def _dataset(path: Path, **options: Any) -> Any:
    pydicom = library("pydicom")
    with Bounded(path) as file:
        dataset = pydicom.dcmread(file, force=True, **options)
    if "TransferSyntaxUID" not in dataset.file_meta:  # an old file without a preamble
        dataset.file_meta.TransferSyntaxUID = pydicom.uid.ImplicitVRLittleEndian
    return dataset


def frames_in(path: Path) -> list[Frame]:
    """None for a report, an index or another object without pixels."""
    with lenient():
        dataset = _dataset(path, stop_before_pixels=True)
        if "SOPClassUID" not in dataset and "MediaStorageSOPClassUID" not in dataset.file_meta:
            raise ValueError("it does not start with a DICOM header")
        if "Rows" not in dataset:
            kind = getattr(dataset.file_meta.get("MediaStorageSOPClassUID"), "name", "")
            if "Image Storage" in kind:
                raise ValueError("its header ends early")
            return []
        count = int(_number(dataset.get("NumberOfFrames"), 1)) or 1
        if not 0 < count <= path.stat().st_size // 8:
            raise ValueError(f"it is too short for {count} frames")
        return [_frame(path, dataset, index, count) for index in range(count)]


def _frame(path: Path, dataset: Any, index: int, count: int) -> Frame:
    # Enhanced files keep what varies in functional groups, one level down.
    groups = [
        *dataset.get("PerFrameFunctionalGroupsSequence", [])[index : index + 1],
        *dataset.get("SharedFunctionalGroupsSequence", []),
    ]
    items = [tag.value[0] for group in groups for tag in group if tag.VR == "SQ" and tag.value]

    def get(keyword: str) -> Any:
        return next((item.get(keyword) for item in (*items, dataset) if keyword in item), None)

    position = _numbers(get("ImagePositionPatient"), 3)
    cosines = _numbers(get("ImageOrientationPatient"), 6)
    gap = _number(get("SpacingBetweenSlices"))
    if cosines is None or not np.cross(cosines[:3], cosines[3:]).any():
        position = cosines = None
    elif position is not None and count > 1 and not groups:
        offsets = _numbers(get("GridFrameOffsetVector"), count)
        along = offsets[index] - offsets[0] if offsets else index * (gap or 0)
        position = tuple(position + along * np.cross(cosines[:3], cosines[3:]))

    notes = [_REMARKS.get(get("PhotometricInterpretation"))]
    pixel = _numbers(get("PixelSpacing"), 2)
    if pixel is None and (pixel := _numbers(get("ImagerPixelSpacing"), 2)):
        notes.append("its pixel size is the detector's, so things in the patient are smaller")
    if "ModalityLUTSequence" in dataset:
        notes.append("its modality lookup table is not applied")
    if "MOSAIC" in (get("ImageType") or ()):
        notes.append("is a mosaic of slices, read as one plane; dcm2niix makes a volume of it")

    samples = int(dataset.get("SamplesPerPixel", 1))
    shape = (int(dataset.Rows), int(dataset.Columns), *[samples] * (samples > 1))
    stored = library("pydicom.pixels.utils").pixel_dtype(
        dataset, "PixelRepresentation" not in dataset
    )
    film = str(path) if count > 1 and position is None else None
    turned = cosines and tuple(np.round(cosines, 2) + 0.0)
    words = [
        f"series {dataset.get('SeriesNumber') or 0}",
        get("Modality"),
        get("SeriesDescription"),
    ]
    return Frame(
        path,
        index,
        (str(dataset.get("SOPInstanceUID") or path), index),
        (dataset.get("SeriesInstanceUID"), shape, turned, position is None, film),
        " ".join(str(word) for word in words if word),
        shape,
        stored.newbyteorder("="),
        int(dataset.get("BitsStored") or dataset.BitsAllocated),
        (_number(get("RescaleSlope")) or 1.0, _number(get("RescaleIntercept"), 0.0)),
        position,
        cosines,
        pixel,
        gap or _number(get("SliceThickness")),
        _number(get("FrameTime")),
        tuple(_number(get(keyword), 0) for keyword in ("TemporalPositionIndex", *_MOMENT)),
        tuple(filter(None, notes)),
    )


def pixels_of(frames: Iterator[Frame]) -> Iterator[tuple[Frame, np.ndarray]]:
    """Stored values. A file of many frames is parsed once while they follow each other."""
    path, dataset = None, None
    for frame in frames:
        try:
            with lenient():
                dataset = dataset if frame.path == path else _dataset(frame.path)
                path, pixels = frame.path, _decoded(dataset, frame)
        except (ValueError, RuntimeError, AttributeError, EOFError, OSError) as error:
            cause = str(error).partition("\n")[0][:200]
            raise Refusal(
                f"{frame.path.name} is truncated, damaged or oddly packed: {cause}"
            ) from error
        yield frame, pixels


def _decoded(dataset: Any, frame: Frame) -> np.ndarray:
    codec = _CODECS.get(dataset.file_meta.TransferSyntaxUID)
    if codec is None:
        return library("pydicom.pixels").pixel_array(dataset, index=frame.index)
    count = int(dataset.get("NumberOfFrames") or 1)
    packed = library("pydicom.encaps").get_frame(
        dataset.PixelData, frame.index, number_of_frames=count
    )
    if b"\xff\xd9" not in packed[-16:]:
        raise ValueError("a frame ends early")
    raw = getattr(library("imagecodecs"), codec)(packed).astype(frame.stored)
    unused = 8 * frame.stored.itemsize - frame.bits
    return raw << unused >> unused  # these codecs know no sign
