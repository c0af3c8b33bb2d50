"""From a new process to its first result."""

import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import Table, ratio

TIMED = "import time\nstart = time.perf_counter()\n{}\nprint(time.perf_counter() - start)\n"
NUMBA_ALONE = """
import numba, numpy as np
@numba.njit(cache=True)
def total(values):
    result = 0
    for value in values:
        result += value
    return result
total(np.random.default_rng(0).integers(0, 256, 64**3, np.uint8))
"""
OURS = """
import numpy as np, napari_maxtree as mt
image = np.random.default_rng(0).integers(0, 256, (64, 64, 64), np.uint8)
tree = mt.build(image)
tree.filter("area", 100)
"""
# What a user does next, each timed by itself.
NEXT = [
    'tree.filter("non_compactness", 1)',
    'mt.build(np.random.default_rng(0).random(image.shape, np.float32)).filter("area", 100)',
]


def _seconds(folder: Path, cache: str, *parts: str) -> list[float]:
    script = folder / f"{cache}.py"
    if not script.exists():  # Numba's cache goes by the file's date
        script.write_text("".join(map(TIMED.format, parts)))
    environment = os.environ | {"NUMBA_CACHE_DIR": str(folder / cache)}
    return list(
        map(float, subprocess.check_output([sys.executable, script], env=environment).split())
    )


def run(folder: Path | None) -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        cold = [_seconds(scratch, f"cold{k}", OURS, *NEXT) for k in range(3)]
        rounds = [
            _seconds(scratch, "ours", OURS) + _seconds(scratch, "alone", NUMBA_ALONE)
            for _ in range(10)
        ]
    columns = "uint8, with the import", "then non-compactness", "then float32"
    table = Table("The very first results on 64³, which compile, in seconds", *columns)
    table.row(*map(statistics.median, zip(*cold, strict=True)))
    ours, alone = map(statistics.median, zip(*rounds[1:], strict=True))
    columns = "ours", "Numba and one cached kernel", "ratio"
    Table("Later, from import to first result", *columns).row(ours, alone, ratio(ours / alone))
