"""Seeded damage to headers gives an image or a FileError, quickly and in little memory.

Run as a module with a folder, a number of cases per file and a seed, it fuzzes for longer.
"""

import faulthandler
import random
import re
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

NUMBERS = [b"0", b"-1", b"1", b"7", b"65536", b"999999999", b"99999999999999", b"1e308", b"nan"]
WORDS = [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\xff\xff\xff\x7f", b"\0\0\0\x80", b"\0\0\x80\x7f"]
SECONDS, HEADROOM = 60, 512 << 20  # for one case


def samples(folder):
    """Yield what to read, and the file in it to damage."""
    from astropy.io import fits

    from napari_maxtree.io import Image, write
    from tests.io.helpers import ramp
    from tests.io.test_dicom import series
    from tests.io.test_fits import cube
    from tests.io.test_microscopes import make_lif

    image = Image(ramp(2, 3, 4, 5), "TZYX", (9, 2, 1, 1), ("s", "um", "um", "um"), (0, 1, 2, 3))
    for name in ("a.tif", "a.ome.tif", "a.nrrd", "a.nii", "a.mrc", "a.npy", "a.fits"):
        write(folder / name, image, recipe='{"output": "labels"}')
        yield folder / name, folder / name
    write(folder / "a.png", Image(ramp(4, 5), spacing=(2, 2)))
    make_lif(folder / "a.lif")
    cube(folder / "b.fits", shape=(2, 2, 3, 4), PC1_2=0.5)
    fits.append(folder / "b.fits", ramp(4, 5))
    (folder / "0.raw").write_bytes(bytes(9))
    (folder / "a.nhdr").write_text(
        "NRRD0005\ntype: uint8\ndimension: 2\nsizes: 9 1\nencoding: raw\nline skip: 0\n"
        "byte skip: 0\nspacings: 2 3\ndata file: %01d.raw 0 0 1\n"
    )
    yield from ((folder / name, folder / name) for name in ("a.png", "a.lif", "b.fits", "a.nhdr"))
    write(folder / "a.zarr", image)
    yield folder / "a.zarr", folder / "a.zarr/.zattrs"
    yield series(folder / "scan", (0, 2)), folder / "scan/IM1"


def damaged(content, chance):
    content = bytearray(content)
    for _ in range(chance.randint(1, 3)):
        numbers = list(re.finditer(rb" *-?\d[\d.]*", content))
        if numbers and chance.random() < 0.6:
            start, end = chance.choice(numbers).span()
            new = chance.choice(NUMBERS).rjust(end - start)
            # Fixed-width headers stay aligned, so that more than their first card is parsed.
            content[start:end] = new if b"\0" not in content else new[: end - start]
        else:
            start = chance.randrange(min(len(content), chance.choice((256, 1024, 1 << 20)))) & ~1
            new = chance.choice([*WORDS, chance.randbytes(1)])
            content[start : start + len(new)] = new
    return content


def fuzz(folder, cases, seed):
    import resource

    import psutil

    from napari_maxtree.io import FileError, files, read
    from napari_maxtree.io.layers import layer_options

    warnings.simplefilter("ignore")
    targets = list(samples(folder))
    for path, _ in targets:
        read(path)
    files.free_memory = lambda: HEADROOM // 16
    cap = psutil.Process().memory_info().vms + HEADROOM
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    for path, target in targets:
        whole, refusals = target.read_bytes(), 0
        for case in range(cases):
            target.write_bytes(damaged(whole, random.Random(f"{seed} {path.name} {case}")))
            (folder / "last").write_text(f"{path.name} {case}")
            faulthandler.dump_traceback_later(SECONDS, exit=True)
            try:
                image = read(path)
            except FileError as error:
                refusals += 1
                if isinstance(error.__cause__, MemoryError) or "\n" in str(error):
                    print("FAULT", path.name, case, error)
            else:
                options = layer_options(image, "")
                if not np.isfinite(options.get("affine", options.get("translate"))).all():
                    print("FAULT", path.name, case, "has no finite place")
        print(path.name, refusals)
        target.write_bytes(whole)
    faulthandler.cancel_dump_traceback_later()


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on memory")
def test_damaged_headers(tmp_path):
    command = [sys.executable, "-m", "tests.io.test_fuzz", tmp_path, "30", "0"]
    run = subprocess.run(command, cwd=Path(__file__).parents[2], capture_output=True, text=True)
    assert run.returncode == 0, (tmp_path / "last").read_text() + run.stderr[-2000:]
    assert "FAULT" not in run.stdout
    refusals = [int(line.split()[1]) for line in run.stdout.splitlines()]
    assert len(refusals) == 13
    assert 13 * 5 < sum(refusals) < 13 * 25  # the damage matters, and is not total


if __name__ == "__main__":
    fuzz(Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
