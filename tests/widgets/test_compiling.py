"""What is compiled ahead, and that it gives way to the user."""

import subprocess
import sys
import threading

import numba
import pytest

from napari_maxtree.widgets.model import compiling


@pytest.fixture
def staged(monkeypatch):
    """One rehearsal of two new kernels. It signals between them, and waits to be let on."""
    kernels = [numba.njit(lambda: 1), numba.njit(lambda: 2)]
    halfway, go_on = threading.Event(), threading.Event()

    def rehearse():
        kernels[0]()
        halfway.set()
        go_on.wait(60)
        kernels[1]()

    monkeypatch.setattr(compiling, "_rehearsed", set())
    monkeypatch.setattr(compiling, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(compiling, "rehearsals", lambda dtype, ndim: [("two", rehearse)])
    yield kernels, halfway, go_on
    go_on.set()


@pytest.mark.parametrize("ending", ["idle", "closed"])
def test_no_kernel_is_begun_while_the_panel_works(user, viewer, spots, staged, ending):
    (first, second), halfway, go_on = staged
    viewer.add_image(spots)
    user.qtbot.waitUntil(halfway.is_set, timeout=60_000)
    (thread,) = [each for each in threading.enumerate() if each.name == "compile-ahead"]
    user.click("build")  # no control waits for the rehearsal
    assert user.explorer.tree.n_nodes == 5
    done = threading.Event()
    user.explorer.jobs.submit("held", lambda _: done.wait(60), lambda _: None)
    go_on.set()
    thread.join(0.5)
    assert (bool(first.signatures), second.signatures, thread.is_alive()) == (True, [], True)
    if ending == "closed":
        viewer.window.remove_dock_widget(user.panel)
    done.set()
    user.qtbot.waitUntil(lambda: not thread.is_alive(), timeout=60_000)
    assert bool(second.signatures) == (ending == "idle")


AFTER_REHEARSING = """
import numba, numpy as np, napari_maxtree as mt
from napari_maxtree.widgets.model.compiling import rehearsals

for name, rehearse in rehearsals("|u1", 3):
    if name in ("build", "count"):
        rehearse()
numba.core.dispatcher.Dispatcher.compile = lambda kernel, types: print("needs", kernel, types)
z, y, x = np.ogrid[:30, :120, :120]
balls = (z - 15) ** 2 + (y % 30 - 15) ** 2 + (x % 30 - 15) ** 2 < 80
image = np.random.default_rng(0).poisson(20 + 60 * balls).astype(np.uint8)
print(len(mt.suggest("count", image).run(image, ["labels", "table"])["table"]["label"]))
"""


def test_counting_needs_no_kernel_that_was_not_rehearsed():
    """In a new process, since this one has kernels from other tests."""
    done = subprocess.run([sys.executable, "-c", AFTER_REHEARSING], capture_output=True, text=True)
    assert done.stdout == "16\n", done.stderr
