"""What is compiled ahead, and when."""

import os
import subprocess
import sys

import numba
import pytest

from napari_maxtree.widgets.model import compiling, rehearsing


def compile_a_kernel(folder, monkeypatch):
    """One that passes for the package's, and that no cache holds."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))

    def kernel():
        return 1

    cached = numba.njit(cache=True)(kernel)
    cached.__module__ = "napari_maxtree.kernels.new"
    cached()


@pytest.mark.parametrize("ending", ["finished", "closed"])
def test_a_compilation_starts_a_process_for_the_rest(
    user, viewer, spots, monkeypatch, tmp_path, ending
):
    ahead = user.state.ahead
    user.start(spots)
    monkeypatch.setattr(compiling, "rehearsals", lambda *_: [("build", None), ("quick", None)])
    ahead._started.clear()  # the build may have had to compile
    numba.njit(lambda: 1)()  # not ours
    assert not ahead.is_working
    compile_a_kernel(tmp_path, monkeypatch)
    process = ahead._process
    assert process.args[-3:] == ["|u1", "2", "quick"]
    if ending == "closed":
        viewer.window.remove_dock_widget(user.panel)
    assert (process.wait(180) == 0) == (ending == "finished")


def test_the_process_ends_with_the_one_that_started_it():
    slow = f"import time, {rehearsing.__name__} as r; r._browse = lambda *_: time.sleep(600); "
    command = [sys.executable, "-c", slow + "r.main('|u1', '2', 'browse')"]
    assert subprocess.run(command, input=b"", timeout=300).returncode == 0


AFTER_REHEARSING = """
import numba, numpy as np, napari_maxtree as mt
from napari_maxtree.widgets.model.rehearsing import main

main("|u1", "3", "build", "count")
numba.core.dispatcher.Dispatcher.compile = lambda kernel, types: print("needs", kernel, types)
z, y, x = np.ogrid[:30, :120, :120]
balls = (z - 15) ** 2 + (y % 30 - 15) ** 2 + (x % 30 - 15) ** 2 < 80
image = np.random.default_rng(0).poisson(20 + 60 * balls).astype(np.uint8)
print(len(mt.suggest("count", image).run(image, ["labels", "table"])["table"]["label"]))
"""


def test_counting_needs_no_kernel_that_was_not_rehearsed():
    """In a new process, since this one has kernels from other tests."""
    reading, writing = os.pipe()
    with open(reading) as still_open, open(writing, "w"):
        command = [sys.executable, "-c", AFTER_REHEARSING]
        done = subprocess.run(command, stdin=still_open, capture_output=True, text=True)
    assert done.stdout == "16\n", done.stderr
