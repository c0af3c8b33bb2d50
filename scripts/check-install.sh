#!/bin/sh
# Install the last commit from a wheel and from git, outside the checkout, and use each.
# Takes the Python of an environment that has the dependencies.
set -eu
python=$1
checkout=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"$python" -m pip wheel --quiet --no-deps --wheel-dir wheels "$checkout"
for source in wheels/*.whl "git+file://$checkout"; do
    rm -rf site
    "$python" -m pip install --quiet --no-deps --target site "$source"
    PYTHONPATH="$scratch/site" "$python" - <<'PYTHON'
import os, subprocess
import npe2, numpy as np
import napari_maxtree as mt

assert mt.__file__.startswith(os.environ["PYTHONPATH"]), mt.__file__
manifest = npe2.PluginManifest.from_distribution("napari-maxtree")
assert "Max-Tree Explorer" in [widget.display_name for widget in manifest.contributions.widgets]
np.save("in.npy", np.uint8([0, 5, 0, 3, 3]))
command = "site/bin/napari-maxtree filter in.npy out.npy --attribute area --min 2 --overwrite --quiet"
subprocess.run(command.split(), check=True)
assert np.load("out.npy").tolist() == [0, 0, 0, 3, 3]
PYTHON
    echo "installs and runs: $source"
done
