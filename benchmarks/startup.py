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
mt.build(image).filter("area", 100)
"""


def run(folder: Path | None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        scripts = Path(scratch) / "ours.py", Path(scratch) / "alone.py"
        for script, body in zip(scripts, (OURS, NUMBA_ALONE), strict=True):
            script.write_text(TIMED.format(body))
        environment = os.environ | {"NUMBA_CACHE_DIR": scratch}
        rounds = [
            [float(subprocess.check_output([sys.executable, s], env=environment)) for s in scripts]
            for _ in range(10)
        ]
    ours, alone = map(statistics.median, zip(*rounds[1:], strict=True))
    columns = "very first, compiling", "later", "Numba and one cached kernel", "ratio (aim)"
    table = Table("Import to first result on 64³, in seconds", *columns)
    table.row(rounds[0][0], ours, alone, ratio(ours / alone, 1.5, at_most=True))
