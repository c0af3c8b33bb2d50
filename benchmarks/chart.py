"""The chart in docs/performance.md."""

from pathlib import Path

from matplotlib.figure import Figure


def draw(seconds: dict[str, dict[str, float]], path: Path) -> None:
    figure = Figure(figsize=(8, 4.4), layout="constrained")
    axes = figure.subplots()
    peers = [name for name in next(iter(seconds.values())) if name != "ours"]
    for peer, marker in zip(peers, "osD^v", strict=True):
        ratios = [times[peer] / times["ours"] for times in seconds.values()]
        axes.plot(ratios, list(seconds), marker, label=peer, alpha=0.85)
    axes.axvline(1, color="black", label="napari-maxtree")
    axes.set(xscale="log", xlabel="time to the first result, relative to napari-maxtree")
    axes.set_xticks(ticks := [1, 3, 10, 30, 100, 300], [f"{tick}×" for tick in ticks])
    axes.invert_yaxis()
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=6, frameon=False, columnspacing=1)
    figure.savefig(path, dpi=110)
