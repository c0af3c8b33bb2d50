"""The panel's recipe on every image in a folder."""

import itertools
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from napari_maxtree import io
from napari_maxtree.errors import one_line
from napari_maxtree.io.axes import axis_letters
from napari_maxtree.io.formats import BY_EXTENSION
from napari_maxtree.io.layer_axes import source_of
from napari_maxtree.recipe.batch.options import Batch
from napari_maxtree.recipe.batch.running import Failure, run_batch
from napari_maxtree.widgets.model.explorer import Explorer
from napari_maxtree.widgets.model.exports import Exports, PathLike, left_out
from napari_maxtree.widgets.model.jobs import Progress
from napari_maxtree.widgets.model.labelled import Labelled
from napari_maxtree.widgets.model.objects import Objects
from napari_maxtree.widgets.model.takeout import Start

RESULTS = "maxtree_results"
_LISTED = 5
_LONGEST = 140


class FolderRun:
    def __init__(
        self, explorer: Explorer, exports: Exports, objects: Objects, labelled: Labelled
    ) -> None:
        self._explorer, self._exports = explorer, exports
        self._objects, self._labelled = objects, labelled

    def run(self, folder: PathLike) -> None:
        """Results, the recipe and a report go into a new folder inside it."""
        explorer, measured = self._explorer, self._labelled.measured
        source = explorer.source
        assert source is not None
        recipe, counting = source.extended(explorer.recipe), self._objects.shown
        if recipe.needs_mask or not isinstance(measured, int | None):
            raise ValueError("These settings use another layer, which other files do not have.")
        told, remark = _as_typed(Start.of(explorer)), left_out(explorer.marking)

        def work(progress: Progress) -> tuple[Path, int, list[Failure], int]:
            files = _images_in(Path(folder))
            names = (RESULTS + f"_{n}" * (n > 1) for n in itertools.count(1))
            output = next(path for name in names if not (path := Path(folder, name)).exists())
            output.mkdir()
            recipe.save(output / "recipe.json")
            batch = Batch(
                [str(each) for each in files],
                f"{output}/",
                labels=counting,
                table=counting,
                measure=[measured] if isinstance(measured, int) and counting else (),
                **told,
            )
            lines: list[str] = []
            failed = run_batch(batch, recipe, lambda *said: lines.append(one_line(*said)), progress)
            if lines:
                (output / "report.txt").write_text("\n".join([*lines, ""]), encoding="utf-8")
            return output, len(files), failed, len(lines)

        def done(outcome: tuple[Path, int, list[Failure], int]) -> None:
            output, count, failed, lines = outcome
            text = f"{count - len(failed):,} of {count:,} files done, in {output.name}.{remark}"
            for path, cause in failed[:_LISTED]:
                line = one_line(cause, path).replace(str(path), path.name)
                text += f"\n✗ {textwrap.shorten(line, _LONGEST, placeholder='…')}"
            text += "\nSee report.txt there." * bool(lines)
            explorer.tell(text, problem=bool(failed))

        explorer.notice = None
        explorer.jobs.submit("export", work, done, title="Running on the folder")
        explorer.changed.emit()


def _images_in(folder: Path) -> list[Path]:
    visible = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
    files = [path for path in visible if io.split_name(path)[1].lower() in BY_EXTENSION]
    if not files:
        raise ValueError(f"{folder.name} holds no image of a known type.")
    return files


def _as_typed(start: Start) -> dict[str, Any]:
    """Axes and a voxel size that the user gave in place of the file's hold for its fellows too."""
    source, recipe, told = start.source, start.recipe, dict[str, Any]()
    image = source_of(source.layer)
    if image is None or image.shape != tuple(source.whole.shape):
        return told
    names = "".join(source.names)
    if names != axis_letters(image.axes[: len(names)]):
        told["axes"] = names + "S" * source.colour
    axes = sorted(axis % len(names) for axis in recipe.spatial_axes or ())
    is_same = np.allclose(np.take(source.scale, axes), np.take(image.spacing, axes), atol=0)
    if not is_same or any(source.units[axis] != image.units[axis] for axis in axes):
        told |= {"voxel_size": recipe.spacing, "unit": source.unit(axes)}
    return told
