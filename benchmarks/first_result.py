"""Build, area and one filter, beside every peer."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks import contenders, inputs
from benchmarks.contenders import Outcome, measure
from benchmarks.harness import Table, ratio, require

# (input, connectivity)
CASES = [
    *((name, 1) for name in ("aneurism", "dendrite_stack", "cranium_ct", "CT_AVM")),
    *((name, 3) for name in ("aneurism", "cranium_ct")),
    *((name, 1) for name in ("cryoet_tomo", "noise_float32_256", *inputs.DERIVED)),
    *((name, 1) for name in ("retina", "retina_8192")),
]
SCIKIT_IMAGE_VOXELS = 2_000_000  # it needs about a minute for these, and far longer for more


def _race(image: np.ndarray, connectivity: int) -> dict[str, Outcome]:
    entered = {"ours": contenders.ours, **contenders.PEERS, "scikit-image": contenders.scikit_image}
    can_run = {"pylena": image.dtype == np.uint8, "scikit-image": image.size <= SCIKIT_IMAGE_VOXELS}
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder) / "image.npy", image)
        return {
            name: measure(run, Path(folder), connectivity) if can_run.get(name, True) else Outcome()
            for name, run in entered.items()
        }


def run(folder: Path | None, chart: Path | None = None) -> None:
    names = ["ours", *contenders.PEERS, "scikit-image"]
    table = Table("First result, in seconds", "input", *names, "lead")
    races = {}
    for name, connectivity in CASES:
        title = name + ", 26 neighbours" * (connectivity == 3)
        race = races[title] = _race(inputs.load(name, folder), connectivity)
        seconds = [outcome.seconds for outcome in race.values()]
        table.row(title, *seconds, ratio(np.nanmin(seconds[1:]) / seconds[0]))

    table = Table(
        "Peak memory beyond the input, in bytes a voxel", "input", *names, "voxels that differ"
    )
    for title, race in races.items():
        differs = {name: outcome.differing for name, outcome in race.items() if outcome.differing}
        notes = ", ".join(f"{name}: {count}" for name, count in differs.items())
        table.row(title, *(outcome.bytes_per_voxel for outcome in race.values()), notes or "none")
        require(not {"DIPlib", "Higra"} & set(differs), f"{title}: {notes}")
    if chart is not None:
        from benchmarks.chart import draw

        draw(
            {title: {n: o.seconds for n, o in race.items()} for title, race in races.items()}, chart
        )
