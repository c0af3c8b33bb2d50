"""The `napari-maxtree` command. Only opening the viewer imports Qt."""

import sys
from collections.abc import Sequence
from importlib.util import find_spec

from napari_maxtree.cli import arguments
from napari_maxtree.cli.reporting import complain, tolerate_any_name
from napari_maxtree.errors import EXPECTED


def main(argv: Sequence[str] | None = None) -> int:
    """The exit code: 0 if all went well, 1 if a file failed, 2 for wrong arguments."""
    tolerate_any_name()
    options = arguments.parse(sys.argv[1:] if argv is None else argv)
    try:
        if options.command == "filter":
            from napari_maxtree.cli.filtering import filter_files

            return filter_files(options)
        if options.command == "info":
            from napari_maxtree.cli.info import show_files

            return show_files(options.files, options.series)
        if find_spec("napari") is None:
            raise ImportError("the viewer needs napari: pip install 'napari-maxtree[app]'")
        from napari_maxtree.widgets.launch import launch

        launch(options.file, options.sample, options.series)
    except EXPECTED as error:
        complain(error)
        return 1
    except KeyboardInterrupt:
        complain("stopped; no file was left half written")
        return 130
    return 0
