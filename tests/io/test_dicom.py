"""DICOM against ITK."""

import imagecodecs
import numpy as np
import pydicom
import pytest
import SimpleITK
from pydicom import Dataset, uid

from napari_maxtree.cli import main
from napari_maxtree.io import FORMATS, FileError, FileWarning, read, write
from napari_maxtree.io.layers import read_layers
from tests.io.helpers import position, ramp, read_without_remark

DATA = ramp(5, 6, 7) * 10
ACROSS, DOWN = np.array([0.8, 0.6, 0]), np.array([0, 0, -1])
NORMAL = np.cross(ACROSS, DOWN)


def dataset(pixels, **tags):
    new = Dataset()
    new.SOPClassUID, new.Modality = uid.CTImageStorage, "CT"
    new.PatientName, new.PatientID, new.SeriesDescription = "Secret^Name", "Secret1", "Secret scan"
    new.SeriesInstanceUID, new.SeriesNumber = "1.2.3", 3
    new.set_pixel_data(pixels, "MONOCHROME2", 12)
    new.update(tags)
    return new


def series(folder, depths=(0, 2, 4, 6, 8), prefix="", tilt=0, **tags):
    """Neither the names nor the numbers are in the order of the slices."""
    folder.mkdir(exist_ok=True, parents=True)
    for z, depth in enumerate(depths):
        number = (3 * z + 1) % 5
        fields = {
            "ImagePositionPatient": [*((9, -4, 30) + depth * (NORMAL + tilt * DOWN)).round(4)],
            "ImageOrientationPatient": [*ACROSS, *DOWN],
            "PixelSpacing": [0.5, 0.25],
            "SliceThickness": 5,
            "InstanceNumber": number,
            "RescaleSlope": 1,
            "RescaleIntercept": -1024,
        }
        fields |= {key: value(z) if callable(value) else value for key, value in tags.items()}
        dataset(DATA[z], **fields).save_as(folder / f"{prefix}IM{number}", enforce_file_format=True)
    return folder


def test_a_series_equals_itks(tmp_path):
    folder = series(tmp_path / "scan")
    (folder / "README").write_text("not DICOM")
    expected = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(folder))
    image = read_without_remark(folder)
    assert np.array_equal(image.data, SimpleITK.GetArrayFromImage(expected))
    np.testing.assert_array_equal(image.data, DATA.astype("i2") - 1024, strict=True)
    assert (image.axes, image.spacing, image.units) == ("ZYX", (2, 0.5, 0.25), ("mm",) * 3)
    place = expected.TransformIndexToPhysicalPoint((6, 2, 4))
    assert position(image, (4, 2, 6)) == pytest.approx(place)
    assert np.array_equal(read(folder, lazy=True, chunks=2).data, image.data)
    assert np.array_equal(read_layers(sorted(map(str, folder.glob("IM*"))))[0][0], image.data)
    with pytest.warns(FileWarning, match="open its folder"):
        assert read(folder / "IM1").shape == (1, 6, 7)

    assert (
        main(["filter", str(folder), f"{tmp_path}/out/", "--attribute=area", "--min=2", "--quiet"])
        == 0
    )
    saved = SimpleITK.ReadImage(tmp_path / "out/scan.nii.gz")
    assert saved.TransformIndexToPhysicalPoint((6, 2, 4)) == pytest.approx(place, abs=1e-4)


def test_each_slice_has_its_own_rescale(tmp_path):
    image = read(series(tmp_path, RescaleSlope=lambda z: z + 0.5))
    assert np.array_equal(image.data, DATA * (np.arange(5) + 0.5)[:, None, None] - 1024)


def test_no_patient_data_reaches_an_output(tmp_path):
    image = read(series(tmp_path / "scan"), series=0)
    for entry in FORMATS:
        if entry.writable and entry.name != "PNG":
            write(tmp_path / f"out{entry.extensions[0]}", image)
    written = [p for p in tmp_path.rglob("*") if p.is_file() and p.parent.name != "scan"]
    assert len(written) > 8
    assert not [path for path in written if b"Secret" in path.read_bytes()]


def test_several_series_in_nested_folders(tmp_path):
    series(tmp_path / "patient/b", (0, 1), SeriesInstanceUID="1.2.4", SeriesNumber=2)
    series(tmp_path / "patient/a", SeriesNumber=10)
    with pytest.warns(FileWarning, match="0: series 2 CT.*1: series 10 CT"):
        assert read(tmp_path).shape == (5, 6, 7)
    assert read_without_remark(tmp_path, series=0).shape == (2, 6, 7)


def test_gaps_tilts_and_repeats_are_said(tmp_path):
    with pytest.warns(FileWarning, match="2 to 4 mm apart"):
        assert read(series(tmp_path / "a", (0, 2, 4, 8, 10))).spacing[0] == 2
    with pytest.warns(FileWarning, match="tilted by 14.0"):
        image = read(series(tmp_path / "b", tilt=0.25))
    assert position(image, (4, 0, 0)) == pytest.approx((9, -4, 30) + 8 * (NORMAL + DOWN / 4))
    series(tmp_path / "c", prefix="late", AcquisitionNumber=2, RescaleIntercept=0)
    with pytest.warns(FileWarning, match="taken for time"):
        image = read(series(tmp_path / "c", AcquisitionNumber=1))
    assert image.axes == "TZYX"
    assert np.array_equal(image.data, [DATA - 1024.0, DATA])
    (tmp_path / "c/IM0").unlink()
    with pytest.raises(FileError, match="files are missing"):
        read(tmp_path / "c")


@pytest.mark.parametrize("length", [140, 400, -20])
def test_a_truncated_slice_is_named(tmp_path, length):
    path = series(tmp_path) / "IM3"
    path.write_bytes(path.read_bytes()[:length])
    with pytest.raises(FileError, match=r"IM3.*truncated"):
        read(tmp_path)


def test_many_frames_in_one_file(tmp_path):
    def group(**sequences):
        item = Dataset()
        for name, tags in sequences.items():
            setattr(item, name, [Dataset()])
            getattr(item, name)[0].update(tags)
        return item

    shared = group(
        PlaneOrientationSequence={"ImageOrientationPatient": [1, 0, 0, 0, 1, 0]},
        PixelMeasuresSequence={"PixelSpacing": [0.5, 0.25]},
        PixelValueTransformationSequence={"RescaleSlope": 2, "RescaleIntercept": 0},
    )
    each = [group(PlanePositionSequence={"ImagePositionPatient": [0, 0, -3 * z]}) for z in range(5)]
    groups = {"SharedFunctionalGroupsSequence": [shared], "PerFrameFunctionalGroupsSequence": each}
    dataset(DATA, **groups).save_as(tmp_path / "a.dcm", enforce_file_format=True)
    image = read(tmp_path / "a.dcm")
    assert (image.spacing, image.origin) == ((3, 0.5, 0.25), (-12, 0, 0))
    assert np.array_equal(image.data, DATA[::-1] * 2)

    dataset(DATA, FrameTime=40).save_as(tmp_path / "film.dcm", enforce_file_format=True)
    film = read_without_remark(tmp_path / "film.dcm")
    assert (film.axes, film.spacing[0]) == ("TYX", 40)
    assert np.array_equal(film.data, DATA)


@pytest.mark.parametrize("syntax", [uid.JPEGLosslessSV1, uid.JPEGLSLossless])
def test_lossless_compression_keeps_the_sign(tmp_path, syntax):
    values = DATA[0].astype("i2") - 200
    raw, packed = (values & 0xFFF).astype("u2"), dataset(values)
    if syntax == uid.JPEGLSLossless:
        stream = imagecodecs.jpegls_encode(raw)
    else:
        stream = imagecodecs.jpeg8_encode(raw, lossless=True, predictor=1, bitspersample=12)
    packed.PixelData = pydicom.encaps.encapsulate([bytes(stream)])
    packed.file_meta.TransferSyntaxUID = syntax
    packed.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    np.testing.assert_array_equal(read(tmp_path / "a.dcm").data, values, strict=True)
