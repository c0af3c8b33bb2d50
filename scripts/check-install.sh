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

# Upgrade from a wheel in which one helper differs. Kernels in other files must not keep it.
mkdir old
cp -r "$checkout/napari_maxtree" "$checkout/README.md" "$checkout/LICENSE" old
sed 's/^version = .*/version = "0.0.1"/' "$checkout/pyproject.toml" > old/pyproject.toml
find old -name __pycache__ -prune -exec rm -r {} +
cat >> old/napari_maxtree/kernels/geometry.py <<'PYTHON'

@helper
def increasing_measure(row, attribute, layout, metric):
    return 1e9
PYTHON
"$python" -m pip wheel --quiet --no-deps --wheel-dir old-wheels ./old
"$python" -m venv --without-pip upgraded
packages='import sysconfig; print(sysconfig.get_path("purelib"))'
"$python" -c "$packages" > "$(upgraded/bin/python -c "$packages")/dependencies.pth"
opening='import napari_maxtree as mt
print(mt.attribute_opening([0, 5, 0, 3, 3], "diameter", 2, algorithm="flood"))'
upgraded/bin/python -m pip install --quiet --no-deps --ignore-installed old-wheels/*.whl
test "$(upgraded/bin/python -c "$opening")" = "[0 5 0 3 3]"
upgraded/bin/python -m pip install --quiet --no-deps --upgrade wheels/*.whl
test -n "$(find upgraded -name 'flood_opening.open_by_flooding-*')"  # pip has left the cache
test "$(upgraded/bin/python -c "$opening")" = "[0 0 0 3 3]"
echo "an upgrade runs the new kernels"
