"""One spelling for each unit, whatever the format calls it."""

# Each short name is one that napari understands. The first long name is OME-Zarr's and Pint's.
SPELLINGS = {
    "pm": ("picometer",),
    "angstrom": ("angstrom", "Å", "\u212b", "A", "\\u00C5", "\\u212B"),
    "nm": ("nanometer", "nanometre"),
    "um": ("micrometer", "micrometre", "micron", "µm", "μm", "\\u00B5m"),
    "mm": ("millimeter", "millimetre"),
    "cm": ("centimeter", "centimetre"),
    "inch": ("inch", "in", "inches"),
    "m": ("meter", "metre"),
    "us": ("microsecond", "usec", "µs", "μs"),
    "ms": ("millisecond", "msec"),
    "s": ("second", "sec"),
    "min": ("minute",),
    "h": ("hour", "hr"),
    "arcsec": ("arcsecond",),
    "deg": ("degree",),
    "Hz": ("hertz",),
    "m/s": ("meter / second", "m / s", "m s-1"),
    "km/s": ("kilometer / second", "km / s", "km s-1"),
}
METRES = {
    "pm": 1e-12,
    "angstrom": 1e-10,
    "nm": 1e-9,
    "um": 1e-6,
    "mm": 1e-3,
    "cm": 1e-2,
    "inch": 0.0254,
    "m": 1.0,
}
SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}

_SHORT = {name.lower(): short for short, names in SPELLINGS.items() for name in names}


def short_unit(name: object) -> str | None:
    """The usual spelling of a unit; None for no unit; an unknown one as it is."""
    text = "" if name is None else str(name).strip()
    if text.lower() in ("", "pixel", "pixels", "px", "unknown", "dimensionless"):
        return None
    if text in SPELLINGS:
        return text
    return _SHORT.get(text.lower()) or _SHORT.get(text.lower().removesuffix("s"), text)


def factor(unit: str | None, target: str | None) -> float:
    """How many `target` make one `unit`; 1 where they cannot be compared."""
    for table in (METRES, SECONDS):
        if unit in table and target in table:
            return float(f"{table[unit] / table[target]:.12g}")
    return 1.0
