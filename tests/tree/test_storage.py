import errno
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree.kernels.validate import count_strays
from napari_maxtree.tree import storage
from tests import naive

STORED = Path(__file__).parents[1] / "stored"


def assert_same(a, b):
    for name in ("kind", "connectivity", "spacing", "algorithm", "dtype"):
        assert getattr(a, name) == getattr(b, name)
    for name in ("parent", "level", "node_map"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name))
    assert a.filter("inertia", 2).tobytes() == b.filter("inertia", 2).tobytes()


@pytest.mark.parametrize("dtype", naive.DTYPES, ids=str)
def test_a_saved_tree_loads_whole(dtype, tmp_path, block_voxels):
    rng = np.random.default_rng(dtype.num)
    for _ in range(8):
        image, mask = naive.random_image(rng, (2, *naive.random_shape(rng)), dtype, special=True)
        block_voxels(int(rng.choice([8, 1000])))
        tree = mt.build(
            image,
            kind=str(rng.choice(["max", "min"])),
            connectivity=image.ndim,
            spacing=rng.uniform(0.1, 2, image.ndim),
            connectivity_mask=mask if rng.random() < 0.3 else None,
            algorithm=str(rng.choice(["flood", "hybrid"])),
        )
        tree.save(tmp_path / "tree")
        assert_same(mt.load(tmp_path / "tree"), tree)


def test_background_takes_no_room(tmp_path):
    image = np.zeros((40, 40, 41), np.uint8)
    image[20, 5:9, 7] = image[-1, -1, -1] = 3
    tree = mt.build(image)
    tree.save(tmp_path / "tree")
    assert (tmp_path / "tree").stat().st_size < image.size / 5
    assert_same(mt.load(tmp_path / "tree"), tree)


def stored_image():
    image = (np.arange(6 * 7 * 8).reshape(6, 7, 8) ** 2 % 11).astype(np.float32)
    image[0, 0, :2] = np.nan, -0.0
    return image


@pytest.mark.parametrize("version", range(1, storage.VERSION + 1))
def test_every_format_version_loads(version):
    tree = mt.load(STORED / f"tree_v{version}.maxtree")
    assert (tree.kind, tree.connectivity, tree.spacing) == ("min", 2, (2.0, 0.5, 0.5))
    reference = naive.Tree(stored_image(), "min", 2, tree.spacing)
    naive.matching_nodes(tree, reference)
    np.testing.assert_array_equal(tree.filter("diagonal", 3), reference.filter("diagonal", 3))


def rewritten(path, header=None, **changes):
    """The stored tree with other contents and valid checksums."""
    arrays = dict(np.load(STORED / "tree_v1.maxtree")) | changes
    text = json.dumps(json.loads(arrays["header"].tobytes()) | (header or {}))
    with path.open("wb") as file:
        np.savez(file, **arrays | {"header": np.frombuffer(text.encode(), np.uint8)})
    return path


def refusal(path):
    with pytest.raises(mt.FileError) as caught:
        mt.load(path)
    message = str(caught.value)
    assert message.startswith(str(path)) and "\n" not in message
    return message


def test_files_that_cannot_be_loaded_get_one_line(tmp_path):
    path = tmp_path / "tree"
    assert "No such file" in refusal(path)
    path.write_bytes((STORED / "tree_v1.maxtree").read_bytes()[:-200])
    assert "damaged" in refusal(path)
    assert "format 99" in refusal(rewritten(path, {"version": 99}))
    assert "can be numbered" in refusal(rewritten(path, {"shape": [10**6] * 3}))
    assert "object" in refusal(rewritten(path, level=np.array([print], object)))


def test_an_array_that_claims_an_absurd_size_is_not_allocated(tmp_path):
    claim = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        claim, {"descr": "|u1", "fortran_order": False, "shape": (10**15,)}
    )
    with zipfile.ZipFile(tmp_path / "tree", "w") as archive:
        archive.writestr("header.npy", claim.getvalue())
    assert "cut short" in refusal(tmp_path / "tree")


def test_a_damaged_byte_is_noticed_or_harmless(tmp_path):
    rng, path = np.random.default_rng(0), tmp_path / "tree"
    whole, expected = (STORED / "tree_v1.maxtree").read_bytes(), mt.load(STORED / "tree_v1.maxtree")
    refused = 0
    for _ in range(300):
        damaged = bytearray(whole)
        damaged[rng.integers(len(whole))] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            tree = mt.load(path)
        except mt.FileError:
            refused += 1
        else:
            assert_same(tree, expected)
    assert refused > 200


def test_no_wrong_index_reaches_a_kernel(tmp_path):
    rng, arrays = np.random.default_rng(1), dict(np.load(STORED / "tree_v1.maxtree"))
    refused = 0
    for _ in range(300):
        name = rng.choice(["parent", "stretches", "tail", "bounds", "area"])
        array = arrays[name].copy()
        array[rng.integers(array.size)] = rng.choice([-1, 2**31 - 1, -(2**31), *range(0, 60, 7)])
        try:
            tree = mt.load(rewritten(tmp_path / "tree", **{name: array}))
        except mt.FileError:
            refused += 1
            continue
        assert (tree.parent[1:] >= 0).all() and (tree.parent[1:] < np.arange(1, tree.n_nodes)).all()
        assert 0 <= tree.node_map.min() <= tree.node_map.max() < tree.n_nodes
        assert tree.accumulate(np.ones(tree.shape, int), "sum")[0] == tree.node_map.size
    assert refused > 150


@pytest.mark.parametrize("trunk, start, stop", [(3, 0, 3), (3, 3, 3), (3, 5, 9)])
def test_a_voxel_must_point_into_the_trunk_or_its_run(trunk, start, stop):
    parent, box = np.zeros(stop, np.int32), np.array([(0, 0, 0), (1, 1, 70)])
    for node in [-(2**31), -2, -1, *range(11), 2**31 - 1]:
        node_map = np.zeros(70, np.int32)
        node_map[node % 70] = node
        strays = count_strays(parent, node_map, (1, 1, 70), box, trunk, start, stop)
        assert strays == (node not in [*range(trunk), *range(start, stop)])


def test_a_full_disk_leaves_the_old_tree(tmp_path, monkeypatch):
    def fill_disk(file, **arrays):
        file.write(b"PK")
        raise OSError(errno.ENOSPC, "No space left on device")

    old = mt.build([1, 2])
    old.save(tmp_path / "tree")
    monkeypatch.setattr(np, "savez", fill_disk)
    with pytest.raises(mt.FileError, match="No space left"):
        mt.build([3, 2, 1]).save(tmp_path / "tree")
    assert [path.name for path in tmp_path.iterdir()] == ["tree"]
    assert_same(mt.load(tmp_path / "tree"), old)
