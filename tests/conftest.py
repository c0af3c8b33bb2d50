import os
import sys
from pathlib import Path

import pytest

DATA = Path(os.environ.get("MAXTREE_DATA", Path(__file__).parents[2] / "shared" / "data"))


def pytest_collection_modifyitems(items):
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & set(os.environ):
        for item in items:
            if "qapp" in item.fixturenames:  # Qt would abort
                item.add_marker(pytest.mark.skip("no display; `make test` brings a virtual one"))


@pytest.fixture
def plugins():
    """A viewer without a window does not look for plugins itself."""
    import npe2

    npe2.PluginManager.instance().discover()


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public images, which may not be shipped with the project."""
    if not DATA.is_dir():
        pytest.skip("no real data: set MAXTREE_DATA to its folder")
    return DATA


@pytest.fixture
def block_voxels(monkeypatch):
    """Sets the block size, so that small images have many blocks and seams."""
    from napari_maxtree.scheduling import grid

    return lambda voxels: monkeypatch.setattr(grid, "BLOCK_VOXELS", voxels)
