"""Saved trees, changed at random. Each is refused in one line, or can be used without harm."""

import io
import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import napari_maxtree as mt
from napari_maxtree.scheduling import grid
from napari_maxtree.tree.hierarchy import Hierarchy

NUMBERS = [0, 1, -1, 2, 3, 7, 64, 255, 2**31 - 2, 2**31 - 1, -(2**31), 10**9, 2**63, 10**400]
ODDITIES = [None, True, "", "max", "runs", 0.5, 1e308, float("nan"), [], {}, [[1]], [1] * 4]
MEMORY, SECONDS = 256 << 20, 60  # beyond what the sound trees took


def pick(rng, items):
    return items[rng.integers(len(items))]


def sound_trees():
    rng = np.random.default_rng(0)
    labels = rng.choice(np.uint8([0, 1, 2]), (5, 6, 7), p=[0.1, 0.85, 0.05])
    floats = rng.choice(np.float32([0, 1, 2, 3, np.nan]), (13, 11))
    return [
        mt.build(rng.integers(0, 5, (5, 6, 7), np.uint8)),
        mt.build(floats, kind="min", algorithm="hybrid"),
        mt.build(labels, categories=True),
        mt.build(labels, kind="min", categories=True),
    ]


def change_header(rng, arrays):
    header = json.loads(arrays["header"].tobytes())
    key, value = pick(rng, list(header)), pick(rng, NUMBERS + ODDITIES)
    if isinstance(header[key], list) and rng.random() < 0.7:
        header[key][rng.integers(len(header[key]))] = value
    elif isinstance(header[key], list) and rng.random() < 0.5:
        header[key].reverse()
    elif rng.random() < 0.1:
        del header[key]
    else:
        header[key] = value
    text = json.dumps(header) if rng.random() < 0.97 else "[" * 100_000
    arrays["header"] = np.frombuffer(text.encode(), np.uint8)


def change_values(rng, arrays):
    name = pick(rng, list(arrays))
    array = arrays[name] = arrays[name].copy()
    if array.size:
        value = pick(rng, NUMBERS[:-2]) if rng.random() < 0.5 else pick(rng, array)
        array[rng.integers(array.size)] = np.array(value).astype(array.dtype)


def change_array(rng, arrays):
    name = pick(rng, list(arrays))
    array = arrays.pop(name)
    others = [array[:-1], array[:0], array[::-1], array[None], np.tile(array, 2), array.view("u1")]
    others += [array.astype(array.dtype.newbyteorder()), array.astype("U3"), None]
    if (other := pick(rng, others)) is not None:
        arrays[name] = other


def changed_file(rng, arrays):
    arrays, file = dict(arrays), io.BytesIO()
    change = pick(rng, [change_header, change_values, change_values, change_array, None])
    if change:
        change(rng, arrays)
    (np.savez if rng.random() < 0.9 else np.savez_compressed)(file, **arrays)
    data = bytearray(file.getvalue())
    for _ in range(0 if change else rng.integers(1, 4)):
        at = rng.integers(len(data))
        data[at : at + rng.integers(9)] = pick(rng, [b"", b"\xff" * 4, rng.bytes(4), b"99999999"])
    return data


def use(tree):
    assert tree.accumulate(np.ones(tree.shape, np.uint8))[0] == tree.node_map.size
    for rule in ("direct", "viterbi"):
        assert tree.filter("inertia", 2, rule=rule).shape == tree.shape
    assert tree.labels(tree.most_prominent(3), which="leaves").max() < tree.n_nodes
    Hierarchy(tree).icicle((0, 0, tree.node_map.size, 5), (8, 8))


def fuzz(folder, rounds):
    """Runs in a process of its own, which the limits or a stray index would end."""
    import resource

    import psutil

    grid.BLOCK_VOXELS = 40
    rng, path, sound, refused = np.random.default_rng(1), Path(folder, "tree"), [], 0
    for tree in sound_trees():
        tree.save(path)
        use(mt.load(path, workers=1))
        sound.append(dict(np.load(path)))
    process = psutil.Process()
    resource.setrlimit(resource.RLIMIT_AS, (process.memory_info().vms + MEMORY,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (int(sum(process.cpu_times()[:2])) + SECONDS,) * 2)
    for _ in range(rounds):
        path.write_bytes(changed_file(rng, pick(rng, sound)))
        try:
            tree = mt.load(path, workers=1)
        except mt.FileError as error:
            message = str(error)
            assert "\n" not in message and len(message) < 400 + len(str(path)), message
            assert "allocate" not in message and not message.endswith(": "), message
            refused += 1
        else:
            use(tree)
    print(refused)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limits on memory")
def test_changed_files_are_refused_or_harmless(tmp_path):
    rounds = int(os.environ.get("MAXTREE_FUZZ_ROUNDS", 1000))
    script = f"from tests.tree.test_fuzzing import fuzz; fuzz({str(tmp_path)!r}, {rounds})"
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=Path(__file__).parents[2],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert 0.6 * rounds < int(done.stdout) < 0.95 * rounds


def test_an_entry_that_could_unpack_to_any_size_is_not_unpacked(tmp_path):
    mt.build([0, 1]).save(tmp_path / "sound")
    with (
        zipfile.ZipFile(tmp_path / "sound") as sound,
        zipfile.ZipFile(tmp_path / "tree", "w", zipfile.ZIP_BZIP2) as packed,
    ):
        for name in sound.namelist():
            packed.writestr(name, sound.read(name))
    with pytest.raises(mt.FileError, match="compressed"):
        mt.load(tmp_path / "tree")
