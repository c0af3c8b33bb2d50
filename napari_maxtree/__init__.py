"""Fast, exact max-tree attribute filters. Importing this loads no Qt, napari or file library."""

import lazy_loader

# Names load on first use, so that napari can open a file without importing Numba.
# They are listed in __init__.pyi, where type checkers find them too.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
