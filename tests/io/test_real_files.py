"""Each public image opens as its format's own library reads it, and saves back the same."""

import shutil

import numpy as np
import pytest

from napari_maxtree.io import describe, read, split_name, write

RECIPE = '{"attribute": "area", "low": 100}'
MM, UM = "mm", "um"
# Axes, then the spacing and unit of the spatial ones.
FILES = {
    "volumes/aneurism.nhdr": ("ZYX", (1, 1, 1), None),
    "volumes/aorta.mha": ("ZYX", (1.5, 0.8789, 0.8789), MM),
    "volumes/cranium_ct.mhd": ("ZYX", (1.5, 0.957, 0.957), MM),
    "volumes/cryoet_tomo.tif": ("QYX", (1, 1), None),
    "volumes/CT_AVM.nii.gz": ("ZYX", (1, 0.7209, 0.7199), MM),
    "volumes/dendrite_stack.tif": ("ZYX", (1, 1, 1), None),
    "volumes/l1448_13co.fits": ("ZYX", (66.42, 23, 23), "arcsec"),
    "images/BBBC022_A02_s9.tif": ("CYX", (1, 1), None),
    "images/gc_bolocam_gps.fits": ("YX", (7.2, 7.2), "arcsec"),
    "images/maize_clsm.tif": ("YX", (1, 1), None),
    "images/retina.jpg": ("YXS", (1, 1), None),
    "formats/4D-series.ome.tif": ("TZYX", (1, 1, 1), None),
    "formats/anatomical.nii": ("ZYX", (2, 2, 2), MM),
    "formats/BallBinary30x30x30_bz2.nrrd": ("ZYX", (1, 1, 1), MM),
    "formats/BallBinary30x30x30_gz.nrrd": ("ZYX", (1, 1, 1), MM),
    "formats/CT_pitch.nii.gz": ("ZYX", (2.397, 0.8125, 0.8125), MM),
    "formats/EMD-3197.map": ("ZYX", (11.4, 11.4, 11.4), "angstrom"),
    "formats/emd_3197.map.gz": ("ZYX", (11.4, 11.4, 11.4), "angstrom"),
    "formats/example4d.nii.gz": ("TZYX", (2.2, 2, 2), MM),
    "formats/functional.nii": ("TZYX", (8, 4, 4), MM),
    "formats/gc_2mass_k.fits": ("YX", (5, 5), "arcsec"),
    "formats/gc_msx_e.fits": ("YX", (24, 24), "arcsec"),
    "formats/HeadMRVolume.mhd": ("ZYX", (4, 4, 4), MM),
    "formats/imagej_hela_rgb48.tif": ("YXS", (0.05149, 0.05149), UM),
    "formats/imagej_TZCYX.tiff": ("TZCYX", (0.125, 0.1242, 0.1242), UM),
    "formats/imagej_ZCYX.tiff": ("ZCYX", (0.05446, 0.4356, 0.4356), UM),
    "formats/imagej_ZYX_mitotic.tiff": ("ZYX", (3, 0.0852, 0.0852), UM),
    "formats/lzw_gray_BBBC033.tiff": ("YX", (1, 1), None),
    "formats/lzw_rgb_bigendian.tif": ("YXS", (1, 1), None),
    "formats/M13_blue_0001.fits": ("YX", (1, 1), None),
    "formats/packbits_palette_mri.tif": ("QYX", (1, 1), None),
}


def by_own_library(path):
    """The values, and what else must survive saving, without the project's code."""
    extension = split_name(path)[1].lower()
    if "tif" in extension:
        import tifffile

        with tifffile.TiffFile(path) as tiff:
            series, notes = tiff.series[0], tiff.imagej_metadata or {}
            page = series.keyframe
            facts = {key: notes.get(key) for key in ("unit", "spacing", "finterval", "LUTs")}
            facts.update(axes=series.axes, ome=tiff.is_ome, colours=page.colormap)
            facts.update(photometric=page.photometric, size=[r or 1 for r in page.resolution])
            return series.asarray(), facts
    if "nii" in extension:
        import nibabel

        nifti = nibabel.load(path)
        header = nifti.header
        facts = {"stored": header.get_data_dtype().name, "units": header.get_xyzt_units()}
        facts.update(q=header.get_qform(True), s=header.get_sform(True), zooms=header.get_zooms())
        return np.asarray(nifti.dataobj).T, facts
    if "map" in extension:
        import mrcfile

        with mrcfile.open(path) as file:
            names = ("cella", "cellb", "origin", "nxstart", "mx", "mapc", "ispg")
            return file.data.copy(), {name: file.header[name].item() for name in names}
    if "fits" in extension:
        from astropy.io import fits
        from astropy.wcs import WCS

        header = fits.getheader(path)
        return fits.getdata(path), (header["BITPIX"], WCS(header).to_header_string())
    if extension == ".nrrd":
        import nrrd

        values, header = nrrd.read(str(path), index_order="C")
        return values, [header[key] for key in ("space", "space directions", "space origin")]
    if extension == ".jpg":
        import PIL.Image

        return np.asarray(PIL.Image.open(path)), None
    import SimpleITK

    image = SimpleITK.ReadImage(str(path))
    facts = image.GetSpacing(), image.GetOrigin(), image.GetDirection()
    return SimpleITK.GetArrayFromImage(image), facts


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("name", FILES)
def test_opens_and_saves_in_place(data_folder, tmp_path, name):
    original = data_folder / name
    stem, extension = split_name(original)
    folder = tmp_path / "mes données"
    folder.mkdir()
    for companion in original.parent.glob(f"{stem}.raw*"):
        shutil.copyfile(companion, folder / companion.name)
    path = shutil.copyfile(original, folder / f"é {stem}{extension.upper()}")

    image, header = read(path), describe(path)
    values, facts = by_own_library(original)
    axes, spacing, unit = FILES[name]
    np.testing.assert_array_equal(image.data, values)
    assert image.dtype == header.dtype == values.dtype.newbyteorder("=")
    assert image.geometry == header.geometry
    assert (image.axes, image.units[axes.index("X")]) == (axes, unit)
    assert np.take(image.spacing, image.spatial) == pytest.approx(spacing, rel=1e-3)
    if extension == ".jpg":
        return

    result = np.minimum(image.data, np.nanquantile(image.data.flat[::97], 0.9, method="lower"))
    saved = folder / f"résultat 1{extension.upper()}"
    write(saved, image.with_data(result), recipe=RECIPE)
    again = read(saved)
    assert (again.geometry, again.recipe) == (image.geometry, RECIPE)
    new_values, new_facts = by_own_library(saved.rename(tmp_path / f"result{extension}"))
    np.testing.assert_array_equal(new_values, result)
    assert new_values.dtype.name == values.dtype.name
    np.testing.assert_equal(new_facts, facts)

    labels = (result > result.flat[0]).astype(np.int32)
    write(saved, image.with_data(labels))
    again = read(saved)
    np.testing.assert_array_equal(again.data, labels)
    assert (again.geometry, again.recipe) == (image.geometry, None)


@pytest.mark.parametrize("extension", [".nrrd", ".mha", ".nii"])
@pytest.mark.parametrize("name", ["formats/CT_pitch.nii.gz", "volumes/aorta.mha"])
def test_overlays_its_source_in_another_format(data_folder, tmp_path, name, extension):
    import SimpleITK

    path = tmp_path / f"a{extension}"
    write(path, read(data_folder / name))
    source, result = (SimpleITK.ReadImage(str(p)) for p in (data_folder / name, path))
    for index in [(0, 0, 0), (100, 50, 20)]:
        expected = source.TransformIndexToPhysicalPoint(index)
        assert result.TransformIndexToPhysicalPoint(index) == pytest.approx(expected, abs=1e-3)
