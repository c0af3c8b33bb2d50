"""The command line's arguments and help."""

import argparse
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
    parser.add_argument("--version", action="version", version=version("napari-maxtree"))
    return parser


def _info() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "napari-maxtree info",
        description="Show shape, axes, voxel size and the memory that a build would need.",
    )
    parser.add_argument("files", nargs="+", metavar="FILE")
    return parser


def _number(text: str) -> float:
    try:
        return int(text)
    except ValueError:
        return float(text)


def _positive(text: str) -> int:
    if not text.strip().isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def _lengths(text: str) -> tuple[int, ...]:
    return () if text == "auto" else tuple(map(_positive, text.split(",")))


def _filter() -> argparse.ArgumentParser:
    from napari_maxtree.attributes import ATTRIBUTES
    from napari_maxtree.recipe.frames import CHANNELS
    from napari_maxtree.rules import RULES

    _number.__name__ = "number"  # argparse puts this name in its message
    parser = argparse.ArgumentParser(
        "napari-maxtree filter",
        description="Keep or remove whole structures. Time and channel axes go frame by frame.",
    )
    parser.add_argument("inputs", nargs="+", metavar="IN", help="files, or folders of slices")
    parser.add_argument("output", metavar="OUT", help="a file; for several inputs, a folder")

    add = parser.add_argument_group("what to keep (each overrides the recipe)").add_argument
    add("--recipe", metavar="FILE", help="settings saved from the panel")
    add("--attribute", choices=ATTRIBUTES, metavar="NAME", help=", ".join(ATTRIBUTES))
    add("--min", type=_number, metavar="X", help="the least value to keep, in the file's units")
    add("--max", type=_number, metavar="X", help="the greatest value to keep")
    add("--rule", choices=RULES, help="default: direct")
    add("--kind", choices=["max", "min"], help="bright structures (the default) or dark ones")
    add("--connectivity", type=int, metavar="N", help="1 (faces, the default), 2 or 3 (corners)")
    add("--mask", metavar="FILE", help="an image that decides what is connected")

    add = parser.add_argument_group("axes").add_argument
    add("--axes", type=str.upper, help="a letter per axis, such as ZYX or TYX; S is colour")
    add("--slice-by-slice", action="store_true", default=None, help="filter each plane alone")
    add("--channel", choices=CHANNELS, help="of a colour image; default: luminance")

    add = parser.add_argument_group("outputs").add_argument
    add("--residue", action="store_true", help="also write what was removed, as OUT_residue")
    add("--labels", action="store_true", help="also write the structures kept, as OUT_labels")
    add("--table", action="store_true", help="also write their measurements, as OUT_table.csv")
    add("--format", metavar="EXT", help="for an output folder, such as .tif; default: the input's")
    add("--overwrite", action="store_true", help="replace existing outputs, but never an input")
    add("--quiet", action="store_true", help="show no progress bar")

    add = parser.add_argument_group("resources").add_argument
    add("--workers", type=_positive, metavar="N", help="threads; default: all cores")
    add(
        "--chunks", type=_lengths, metavar="Z,Y,X", help="filter in chunks: 256, 64,512,512 or auto"
    )
    add("--scheduler", metavar="ADDRESS", help="filter in chunks on this Dask cluster")
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    command = argv[0] if argv and argv[0] in ("filter", "info") else None
    if command is None:
        return _viewer().parse_args(argv, argparse.Namespace(command=None))
    parser = _filter() if command == "filter" else _info()
    options = parser.parse_intermixed_args(argv[1:], argparse.Namespace(command=command))
    if command == "filter":
        has_bound = options.min is not None or options.max is not None
        if options.attribute is None and options.recipe is None:
            parser.error("say what to keep: --attribute with --min or --max, or --recipe")
        if options.attribute is not None and not has_bound:
            parser.error("--attribute needs --min or --max")
        if options.attribute is None and has_bound:
            parser.error("--min and --max need --attribute")
    return options
