"""Compiled kernels on disk, as several processes see them, in a copy of the package."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import napari_maxtree as mt

HELPER = "from napari_maxtree.kernels.jit import helper\n@helper\ndef factor():\n    return {}\n"
KERNEL = """
from napari_maxtree.kernels.jit import kernel
from napari_maxtree.kernels.factor import factor
@kernel
def scaled(values):
    return factor() * values[0]
"""
SCRIPT = """
import sys, numpy as np
from napari_maxtree.kernels.scaling import scaled
results = [int(scaled(np.full(1, 7, dtype))) for dtype in sys.argv[1:]]
print(*results, len(scaled.stats.cache_misses))
"""


@pytest.fixture
def kernels(tmp_path):
    package = tmp_path / "napari_maxtree"
    shutil.copytree(Path(mt.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "kernels" / "factor.py").write_text(HELPER.format(2))
    (package / "kernels" / "scaling.py").write_text(KERNEL)
    return package / "kernels"


def start(kernels, *dtypes):
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", SCRIPT, *dtypes]
    return subprocess.Popen(
        command, cwd=kernels.parents[1], env=environment, stdout=subprocess.PIPE, text=True
    )


def outcome(process):
    """The kernel's results, and how many signatures were compiled."""
    *results, compiled = map(int, process.communicate()[0].split())
    return set(results), compiled


def test_a_changed_helper_in_another_file_is_compiled_in(kernels):
    assert outcome(start(kernels, "u1")) == ({14}, 1)
    (kernels / "factor.py").write_text(HELPER.format(3))
    assert outcome(start(kernels, "u1")) == ({21}, 1)
    assert len(list(kernels.glob("__pycache__/*"))) == 1


def test_workers_write_at_once_and_damaged_files_are_compiled_again(kernels):
    dtypes = ["u1", "i2", "i4", "f4", "f8"]
    workers = [start(kernels, *dtypes), start(kernels, *dtypes[::-1])]
    assert [outcome(worker)[0] for worker in workers] == [{14}] * 2

    empty, cut, flipped, swapped, sound = kernels.glob("__pycache__/*")
    empty.write_bytes(b"")
    cut.write_bytes(cut.read_bytes()[:-100])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 3] ^= 1
    flipped.write_bytes(data)
    swapped.write_bytes(sound.read_bytes())
    assert outcome(start(kernels, *dtypes)) == ({14}, 4)
    assert outcome(start(kernels, *dtypes)) == ({14}, 0)
