"""A pytest plugin that deals the tests to workers under `--dist=loadgroup`."""

import ctypes
import os
import shutil
import subprocess

import pytest

XVFB = shutil.which("Xvfb")


def pytest_configure(config):
    """A display has one focus and one clipboard, so each worker gets its own."""
    if XVFB and hasattr(config, "workerinput"):
        # It ends with its last client: closed any sooner, it would take Qt down with it.
        command = [XVFB, "-displayfd", "1", "-nolisten", "tcp", "-terminate"]
        server = subprocess.Popen(
            [*command, "-screen", "0", "1920x1080x24"],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        os.environ["DISPLAY"] = f":{int(server.stdout.readline())}"
        os.environ["QT_QPA_PLATFORM"] = "xcb"
        ctypes.CDLL("libxcb.so.1").xcb_connect(None, None)  # a client for as long as we run
        config.stash[pytest.StashKey()] = server


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The tests of a file share kernels and fixtures."""
    for item in items:
        group = "display" if "qapp" in item.fixturenames and not XVFB else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
