"""What only a process of its own can show."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import napari_maxtree as mt

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and paths")


def test_works_where_no_compile_cache_can_be_written(tmp_path):
    package = tmp_path / "napari_maxtree"
    shutil.copytree(Path(mt.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    # A file where each cache folder would be stops root too, which permissions do not.
    blocker = package / "kernels" / "__pycache__"
    blocker.touch()
    blocked = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocker))
    script = "import napari_maxtree as mt; print(mt.__file__, mt.area_opening([0, 5, 0, 3, 3], 2))"
    printed = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=os.environ | blocked, text=True
    )
    assert printed == f"{package / '__init__.py'} [0 0 0 3 3]\n"
    assert not list(tmp_path.rglob("*.kernel"))


INTERRUPTED = """
import os, signal, threading, numpy as np, napari_maxtree as mt
signal.signal(signal.SIGINT, signal.default_int_handler)
seen = []
def progress(done):
    seen.append(done)
    if len(seen) == 3:
        os.kill(os.getpid(), signal.SIGINT)
try:
    mt.build(np.random.default_rng(0).integers(0, 255, (200, 200, 200), "u1"), progress=progress)
finally:
    for thread in threading.enumerate()[1:]:
        thread.join(10)
    print(max(seen) < 1, threading.active_count())
"""


def test_ctrl_c_stops_a_build_and_its_threads():
    done = subprocess.run([sys.executable, "-c", INTERRUPTED], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (-signal.SIGINT, "True 1\n")


FORKED = """
import os, signal, numpy as np, napari_maxtree as mt
image = np.random.default_rng(0).integers(0, 255, (90, 90, 90), "u1")
nodes = mt.build(image, workers=2).n_nodes
if os.fork() == 0:
    signal.alarm(60)
    os._exit(mt.build(image, workers=2).n_nodes != nodes)
print(os.wait()[1])
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_does_not_wait_for_its_parents_idle_threads():
    assert subprocess.check_output([sys.executable, "-c", FORKED], text=True) == "0\n"
