#!/bin/sh
# Run a command on a virtual display that is large and deep enough for napari.
exec xvfb-run --auto-servernum --server-args="-screen 0 1920x1080x24" "$@"
