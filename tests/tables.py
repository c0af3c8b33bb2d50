import numpy as np


def assert_same_table(found, expected):
    """The same columns in the same order, with the same values but for the rounding of sums."""
    assert list(found) == list(expected)
    for name, column in expected.items():
        if name.startswith(("mean", "sum", "std", "mass", "power", "perim", "surf", "roundness")):
            np.testing.assert_allclose(found[name], column, 1e-11, err_msg=name, strict=True)
        else:
            np.testing.assert_array_equal(found[name], column, name, strict=True)


def read_table(path):
    found = np.genfromtxt(path, None, delimiter=",", names=True, encoding="utf-8-sig", ndmin=1)
    return {name: found[name] for name in found.dtype.names}
