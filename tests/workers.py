"""A pytest plugin that deals the tests to workers under `--dist=loadgroup`."""

import pytest


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A display has one focus and one clipboard. The tests of a file share kernels and fixtures."""
    for item in items:
        group = "display" if "qapp" in item.fixturenames else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
