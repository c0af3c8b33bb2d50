"""Damaged input gets one line, and a failed write changes nothing."""

import gzip
import os
import struct
import subprocess
import sys

import numpy as np
import pytest
import tifffile

from napari_maxtree.io import FileError, Image, read, write

FILES = [".tif", ".ome.tif", ".nrrd", ".nii", ".nii.gz", ".mha", ".mrc", ".map.gz", ".fits"]
FILES += [".fits.gz", ".png", ".npy"]
NOISE = np.random.default_rng(0).integers(0, 60000, (6, 64, 64), np.uint16)


def sample(path):
    data = NOISE[0] if path.suffix == ".png" else NOISE
    write(path, Image(data, spacing=(2,) * data.ndim))
    return path


def refused(path, cause=None):
    with pytest.raises(FileError, match=cause) as caught:
        read(path)
    assert str(caught.value).startswith(f"{path}: ")
    assert "\n" not in str(caught.value)


def refused_at_every_cut(path):
    whole = path.read_bytes()
    for length in (0, 3, 100, len(whole) // 7, len(whole) // 2, len(whole) * 3 // 4):
        path.write_bytes(whole[:length])
        refused(path, "truncated|empty")


@pytest.mark.parametrize("extension", FILES)
def test_truncated(tmp_path, capfd, extension):
    refused_at_every_cut(sample(tmp_path / f"a{extension}"))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("compression", [None, "lzw", "zlib", "packbits"])
@pytest.mark.parametrize("metadata", [None, {}])
def test_truncated_tiff_never_gives_fewer_planes(tmp_path, caplog, compression, metadata):
    tifffile.imwrite(tmp_path / "a.tif", NOISE, compression=compression, metadata=metadata)
    refused_at_every_cut(tmp_path / "a.tif")
    assert not caplog.records


def test_damaged_compressed_metaimage(tmp_path, capfd):
    import SimpleITK

    path = tmp_path / "a.mha"
    SimpleITK.WriteImage(SimpleITK.GetImageFromArray(NOISE // 999), str(path), useCompression=True)
    whole = path.read_bytes()
    path.write_bytes(whole[:400] + bytes(200) + whole[600:])
    refused(path)
    refused_at_every_cut(path)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("extension", [*FILES, ".jpg", ".zarr"])
def test_mislabelled(tmp_path, capfd, extension):
    path = tmp_path / f"a{extension}"
    for content in (b"<html>Not found</html>\n" * 200, NOISE.tobytes()):
        path.write_bytes(content)
        refused(path)
    other, name = (".npy", "NumPy") if extension == ".png" else (".png", "PNG")
    sample(tmp_path / f"b{other}").replace(path)
    refused(path, f"holds {name}")
    assert capfd.readouterr() == ("", "")


def test_missing_unknown_and_unusable(tmp_path):
    refused(tmp_path / "a.tif", "No such file")
    refused(tmp_path, "no TIFF")
    (tmp_path / "a.xyz").write_text("?")
    refused(tmp_path / "a.xyz", r"unknown file type.*\.nrrd")
    for array in (np.array([{}]), np.ones(3, complex)):
        np.save(tmp_path / "a.npy", array)
        refused(tmp_path / "a.npy", str(array.dtype))
    (tmp_path / "a.nhdr").write_text(
        "NRRD0004\ntype: uchar\ndimension: 1\nsizes: 2\nencoding: raw\ndata file: gone.raw\n"
    )
    refused(tmp_path / "a.nhdr", "gone.raw is missing")


def patched(path, offset, replacement):
    content = bytearray(path.read_bytes())
    content[offset : offset + len(replacement)] = replacement
    path.write_bytes(content)


def test_absurd_sizes_are_refused_with_the_size(tmp_path):
    import zarr

    n = 30000
    for name, old in (("a.nrrd", b"64 64 6"), ("a.mha", b"64 64 6")):
        path = sample(tmp_path / name)
        path.write_bytes(path.read_bytes().replace(old, b"%d %d %d" % (n, n, n), 1))
    patched(sample(tmp_path / "a.nii"), 42, struct.pack("<3h", n, n, n))
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress((tmp_path / "a.nii").read_bytes()))
    patched(sample(tmp_path / "a.mrc"), 0, struct.pack("<3i", n, n, n))
    cards = "".join(f"NAXIS{i}  = {n:20}".ljust(80) for i in (1, 2, 3))
    patched(sample(tmp_path / "a.fits"), 240, cards.encode())
    with (tmp_path / "a.npy").open("wb") as file:
        header = {"descr": "<u2", "fortran_order": False, "shape": (n, n, n)}
        np.lib.format.write_array_header_1_0(file, header)
    zarr.create_array(tmp_path / "a.zarr", shape=(n, n, n), chunks=(n // 60,) * 3, dtype="u2")
    for name, compression in (("a.tif", None), ("b.tif", "zlib")):
        tifffile.imwrite(tmp_path / name, NOISE[0], metadata=None, compression=compression)
        with tifffile.TiffFile(tmp_path / name, mode="r+") as tiff:
            for tag, length in (("ImageWidth", n), ("ImageLength", n * n), ("RowsPerStrip", n * n)):
                tiff.pages.first.tags[tag].overwrite(length, dtype="I")
    for path in tmp_path.iterdir():
        refused(path, r"49\.11 TiB.*(blocks|export it again)")
    assert read(tmp_path / "a.zarr", lazy=True).data[5, 5, 5].compute() == 0


@pytest.mark.parametrize(
    ("extension", "module"),
    [(".nii", "nibabel"), (".mha", "SimpleITK"), (".mrc", "mrcfile"), (".zarr", "zarr")],
)
def test_missing_library_names_the_extra(tmp_path, monkeypatch, extension, module):
    path = sample(tmp_path / f"a{extension}")
    monkeypatch.setitem(sys.modules, module, None)
    refused(path, rf"{module}.*napari-maxtree\[formats\]")
    with pytest.raises(FileError, match=r"\[formats\]"):
        write(path, NOISE)


def test_base_install_has_tiff_and_nrrd_and_names_the_extra_for_lzw(tmp_path):
    tifffile.imwrite(tmp_path / "lzw.tif", NOISE, compression="lzw")
    code = """
import sys
sys.modules.update(dict.fromkeys("imagecodecs zarr dask PIL nibabel SimpleITK".split()))
from napari_maxtree.io import read, write
for name in ("a.tif", "a.nrrd"):
    write(name, [[1, 2]])
    print(read(name).data)
read("lzw.tif")
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert run.stdout == "[[1 2]]\n" * 2
    assert "lzw.tif: needs the imagecodecs package" in run.stderr.splitlines()[-1]


@pytest.mark.skipif(os.name == "nt", reason="needs a limit on file size")
def test_full_disk_keeps_the_old_files(tmp_path):
    paths = [sample(tmp_path / f"a{extension}") for extension in [*FILES, ".zarr"]]
    code = """
import resource, sys
from napari_maxtree.io import FileError, read, write
resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))
for path in sys.argv[1:]:
    try:
        write(path, read(path).data + 1)
    except FileError as error:
        print(error)
"""
    output = subprocess.check_output([sys.executable, "-Bc", code, *paths], text=True)
    assert [line.partition(": ")[0] for line in output.splitlines()] == list(map(str, paths))
    assert sorted(tmp_path.iterdir()) == sorted(paths)
    assert all(read(path).data.flat[0] == NOISE.flat[0] for path in paths)


def test_bad_targets(tmp_path):
    (tmp_path / "mine.zarr" / "thesis").mkdir(parents=True)
    causes = {"a.jpg": "PNG", "a.xyz": "unknown", "no/a.tif": "not exist", "mine.zarr": "other"}
    for name, cause in causes.items():
        with pytest.raises(FileError, match=cause):
            write(tmp_path / name, NOISE)
    with pytest.raises(FileError, match="not JSON"):
        write(tmp_path / "a.tif", NOISE, recipe="area")
    assert [path.name for path in tmp_path.rglob("*")] == ["mine.zarr", "thesis"]
