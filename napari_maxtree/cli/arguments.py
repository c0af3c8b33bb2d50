"""The command line's arguments and help."""

import argparse
import glob
import os
from collections.abc import Sequence
from importlib.metadata import version

COMMANDS = """\
commands, which need no display:
  napari-maxtree filter IN OUT --attribute area --min 100    filter files
  napari-maxtree info FILE                                   show what a file holds
Each has its own --help."""


def _viewer() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "napari-maxtree",
        description="Open napari with the Max-Tree Explorer.",
        epilog=COMMANDS,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("file", nargs="?", metavar="FILE", help="an image to open")
    parser.add_argument("--sample", action="store_true", help="open the synthetic vessel phantom")
    _add_series(parser)
    parser.add_argument("--version", action="version", version=version("napari-maxtree"))
    return parser


def _info() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "napari-maxtree info",
        description="Show shape, axes, voxel size and the memory that a build would need.",
    )
    parser.add_argument("files", nargs="+", metavar="FILE")
    _add_series(parser)
    return parser


def _add_series(parser: argparse.ArgumentParser) -> None:
    text = "of a file with several images, the one with this number or name, as info lists them"
    parser.add_argument("--series", metavar="N", help=text)


def _expanded(patterns: Sequence[str]) -> list[str]:
    """Windows shells leave wildcards to the program."""
    found = ([] if os.path.lexists(each) else sorted(glob.glob(each)) for each in patterns)
    return [name for each, names in zip(patterns, found, strict=True) for name in names or [each]]


def _whole(text: str) -> int:
    if not text.strip().isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a channel's number, counted from 0")
    return int(text)


def _channel(text: str) -> str | int:
    from napari_maxtree.recipe.frames import CHANNELS

    if text not in CHANNELS and not text.strip().isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is no number, nor one of {', '.join(CHANNELS)}")
    return text if text in CHANNELS else int(text)


def _number(text: str) -> float:
    try:
        return int(text)
    except ValueError:
        return float(text)


def _positive(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def _sizes(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def _lengths(text: str) -> tuple[int, ...]:
    return () if text == "auto" else tuple(map(_positive, text.split(",")))


def _filter() -> argparse.ArgumentParser:
    from napari_maxtree.attributes import ATTRIBUTES
    from napari_maxtree.recipe.tasks.table import TASKS
    from napari_maxtree.rules import RULES

    _number.__name__ = _sizes.__name__ = "number"  # argparse puts this name in its message
    parser = argparse.ArgumentParser(
        "napari-maxtree filter",
        description="Keep or remove whole structures. Time and channel axes go frame by frame.",
    )
    parser.add_argument("inputs", nargs="+", metavar="IN", help="files, or folders of slices")
    parser.add_argument("output", metavar="OUT", help="a file; for several inputs, a folder")

    add = parser.add_argument_group("what to keep (each overrides the recipe)").add_argument
    add("--recipe", metavar="FILE", action="append", help="saved settings; several run in order")
    add("--task", choices=TASKS, metavar="NAME", help=f"fitted to each file: {', '.join(TASKS)}")
    add("--attribute", choices=ATTRIBUTES, metavar="NAME", help=", ".join(ATTRIBUTES))
    add("--min", type=_number, metavar="X", help="the least value to keep, in the file's units")
    add("--max", type=_number, metavar="X", help="the greatest value to keep")
    add("--rule", choices=RULES, help="default: direct")
    add("--kind", choices=["max", "min"], help="bright structures (the default) or dark ones")
    add("--connectivity", type=int, metavar="N", help="1 (faces, the default), 2 or 3 (corners)")
    add("--mask", metavar="FILE", help="an image that decides what is connected")
    add("--region", metavar="FILE", help="label only the objects centred where this image is not 0")
    add("--seed", metavar="FILE", help="keep only what is connected to where this image is not 0")
    add(
        "--categories",
        action=argparse.BooleanOptionalAction,
        help="the values are ids of objects, not brightness; default: as the file says",
    )

    _add_series(parser)
    add = parser.add_argument_group("axes").add_argument
    add(
        "--axes",
        type=str.upper,
        help="a letter per axis, as in TZYX; S: colour, P: position",
    )
    add("--voxel-size", type=_sizes, metavar="Z,Y,X", help="in place of the file's")
    add("--unit", help="of that voxel size, such as um")
    add("--slice-by-slice", action="store_true", default=None, help="filter each plane alone")
    add("--channel", type=_channel, help="only this one: 0, 1, ...; or luminance, red, green, blue")

    add = parser.add_argument_group("outputs").add_argument
    add("--residue", action="store_true", help="also write what was removed, as OUT_residue")
    add("--labels", action="store_true", help="also write the structures kept, as OUT_labels")
    add("--table", action="store_true", help="also write their measurements, as OUT_table.csv")
    add("--table-format", choices=["csv", "fits"], default="csv", help="default: csv")
    add("--measure", type=_whole, action="append", metavar="N", help="also measure this channel")
    add("--format", metavar="EXT", help="for an output folder, such as .tif; default: the input's")
    add("--overwrite", action="store_true", help="replace existing outputs, but never an input")
    add("--quiet", action="store_true", help="show no progress bar")

    add = parser.add_argument_group("resources").add_argument
    add("--workers", type=_positive, metavar="N", help="threads; default: all cores")
    add("--chunks", type=_lengths, metavar="Z,Y,X", help="work in chunks: 256, 64,512,512 or auto")
    add("--scheduler", metavar="ADDRESS", help="work in chunks on this Dask cluster")
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    command = argv[0] if argv and argv[0] in ("filter", "info") else None
    if command is None:
        return _viewer().parse_args(argv, argparse.Namespace(command=None))
    parser = _filter() if command == "filter" else _info()
    options = parser.parse_intermixed_args(argv[1:], argparse.Namespace(command=command))
    if command == "info":
        options.files = _expanded(options.files)
    else:
        options.inputs = _expanded(options.inputs)
        has_bound = options.min is not None or options.max is not None
        if not (options.attribute or options.recipe or options.task):
            parser.error("say what to keep: --task, --recipe, or --attribute with --min or --max")
        if options.attribute is not None and not has_bound:
            parser.error("--attribute needs --min or --max")
        if options.attribute is None and has_bound:
            parser.error("--min and --max need --attribute")
        if options.unit and not options.voxel_size:
            parser.error("--unit needs --voxel-size")
        if options.measure and not options.table:
            parser.error("--measure needs --table")
    return options
