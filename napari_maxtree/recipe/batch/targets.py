"""Names the outputs of a batch, and refuses those that would destroy something."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from napari_maxtree import io
from napari_maxtree.io.formats import BY_EXTENSION, ZARR, format_named
from napari_maxtree.recipe.batch.options import Batch

Targets = dict[str, Path]  # by the name of the output


def output_folder(options: Batch) -> Path | None:
    """The folder that OUT names, or None if it names the one file to write."""
    path = Path(options.output)
    is_file_name = io.split_name(path)[1].lower() in BY_EXTENSION
    if len(options.inputs) > 1 and is_file_name:  # or a shell pattern's last match would be OUT
        raise ValueError(f"{path}: several inputs need an output folder, not a file")
    wants_folder = (
        len(options.inputs) > 1 or path.is_dir() or options.output.endswith(("/", os.sep))
    )
    return path if wants_folder and not is_file_name else None


def targets_for(source: Path, options: Batch, in_chunks: bool) -> Targets:
    folder, main = output_folder(options), Path(options.output)
    if folder is not None:
        stem, extension = io.split_name(Path(os.path.abspath(source)))
        entry = io.format_of(source)
        if options.series is not None:  # or one series would replace another
            stem += "_" + re.sub(r"[^\w-]+", "_", str(options.series))
        if options.format:
            extension = "." + options.format.lstrip(".")
        elif (not extension) if entry is ZARR else in_chunks:
            extension = ".ome.zarr"
        elif not entry.writable:
            extension = entry.saved_as
        main = folder / (stem + extension)
    entry = format_named(main)
    if in_chunks and entry is not ZARR:
        raise ValueError(f"it is filtered in chunks, so the output must end in .zarr, not {main}")
    if folder is None and not main.absolute().parent.is_dir():
        raise ValueError(f"{main}: the folder {main.parent} does not exist")
    stem, extension = io.split_name(main)
    extras = {"residue": extension, "labels": extension, "table": f".{options.table_format}"}
    return {"filtered": main} | {
        name: main.with_name(f"{stem}_{name}{ending}")
        for name, ending in extras.items()
        if getattr(options, name)
    }


def _identity(path: Path) -> object:
    """The same for two names of one file: links, and spellings where case does not count."""
    try:
        found = path.stat()
    except OSError:
        return path.resolve()
    return (found.st_dev, found.st_ino) if found.st_ino else path.resolve()


class Guard:
    """Knows what a batch reads and has written."""

    def __init__(self, inputs: Iterable[Path], overwrite: bool) -> None:
        paths = [path.resolve() for path in inputs]
        self._inputs = set(map(_identity, paths))
        self._holders = {_identity(folder) for path in paths for folder in path.parents}
        self._overwrite = overwrite
        self._written: set[object] = set()

    def check(self, targets: Targets) -> None:
        for path in targets.values():
            real = path.resolve()
            touched = {_identity(part) for part in (real, *real.parents)}
            if touched & self._inputs or _identity(real) in self._holders:
                raise ValueError(f"{path} would overwrite or change an input: choose another name")
            if _identity(real) in self._written:
                raise ValueError(f"{path} is already the output of another input with this name")
            if path.exists() and not self._overwrite:
                raise ValueError(f"{path} exists: give --overwrite to replace it")

    def note_written(self, path: Path) -> None:
        self._written.add(_identity(path))
