"""From voxels to the sky, by the world coordinate system of a FITS header."""

import re
import warnings
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from napari_maxtree.io import Image
from napari_maxtree.io.errors import lenient, library
from napari_maxtree.io.fits_header import header_for, value_of
from napari_maxtree.measurements.tables import Table, repeated

if TYPE_CHECKING:
    from astropy.coordinates import BaseCoordinateFrame, SkyCoord
    from astropy.io.fits import Header
    from astropy.wcs import WCS

Array = np.ndarray
_LONGITUDE = re.compile(r"RA--|.LON|..LN")


@dataclass(frozen=True, eq=False)
class Celestial:
    """Positions are indices of the image, a row each."""

    wcs: "WCS"
    header: "Header"
    ndim: int

    @classmethod
    def of(cls, image: Image) -> "Celestial | None":
        """None for an image without sky coordinates. Unusable ones also give a warning."""
        header = header_for(image)
        types = [value_of(header, f"CTYPE{n}", "") for n in range(1, 8)] if header else []
        if image.header is None or not any(map(_LONGITUDE.match, types)):
            return None
        lengths = dict(zip(image.header.geometry[1], image.header.geometry[0], strict=True))
        try:
            if any(
                lengths.get(a) != n > 1
                for a, n in zip(image.axes, image.shape, strict=True)
                if a != "Q"
            ):
                raise ValueError("the image no longer has the shape that its header describes")
            if not any(re.match(r"CDELT\d|CD\d+_?\d", key) for key in header):
                raise ValueError("the header gives no pixel size")
            wcs = _read(header, image.header.attached)
            return cls(wcs, header, len(image.shape))
        except (ValueError, KeyError, MemoryError) as error:
            cause = str(error).strip().splitlines()[-1]
            warnings.warn(f"the table has no sky coordinates: {cause}", stacklevel=2)
            return None

    def axis(self, number: int) -> int:
        """The position in the array of one of the header's axes."""
        return self.ndim - 1 - number

    @property
    def plane(self) -> list[int]:
        """The array's axes along which longitude and latitude run."""
        return [self.axis(self.wcs.wcs.lng), self.axis(self.wcs.wcs.lat)]

    @property
    def spectral_axis(self) -> int | None:
        return None if self.wcs.wcs.spec < 0 else self.axis(self.wcs.wcs.spec)

    @property
    def spectral_unit(self) -> str:
        return str(self.wcs.wcs.cunit[self.wcs.wcs.spec]).replace(" ", "")

    def _world(self, positions: Array) -> Array:
        pixels = np.zeros((len(positions), self.wcs.naxis))
        pixels[:, : self.ndim] = positions[:, ::-1][:, : self.wcs.naxis]
        known = np.isfinite(pixels).all(axis=1)
        world = np.full(pixels.shape, np.nan)
        if known.any():
            world[known] = self.wcs.all_pix2world(pixels[known], 0)
        return world

    def _frame(self) -> "BaseCoordinateFrame | None":
        """None for the Sun's disc or a planet's map, which have no fixed place among the stars."""
        coordinates, name = library("astropy.coordinates"), self.wcs.wcs.lngtyp
        if name == "SLON":
            return coordinates.Supergalactic()
        if name == "ELON" and self.wcs.wcs.radesys in ("ICRS", "FK5"):
            year = self.wcs.wcs.equinox
            return coordinates.BarycentricMeanEcliptic(equinox=f"J{year if year > 0 else 2000}")
        if name == "GLON" or (name == "RA" and self.wcs.wcs.radesys != "GAPPT"):
            return library("astropy.wcs.utils").wcs_to_celestial_frame(self.wcs)
        return None

    def _points(self, positions: Array) -> "SkyCoord":
        """In ICRS, where the frame can be converted."""
        angles = self._world(positions)[:, [self.wcs.wcs.lng, self.wcs.wcs.lat]]
        points, frame = library("astropy.coordinates").SkyCoord, self._frame()
        return points(*angles.T, unit="deg", frame="icrs" if frame is None else frame).icrs

    def columns(self, positions: Array) -> Table:
        world, system, frame = self._world(positions), self.wcs.wcs, self._frame()
        table: Table = {}
        if frame is not None:
            points = self._points(positions)
            table = {"ra": points.ra.deg, "dec": points.dec.deg}
        name = system.lngtyp.lower() if frame is None else frame.name
        if name != "icrs":
            is_equatorial = system.lngtyp == "RA"
            own = ("ra_file", "dec_file") if is_equatorial else (system.lngtyp, system.lattyp)
            longitude = world[:, system.lng]
            table[own[0].lower()] = longitude if frame is None else longitude % 360
            table[own[1].lower()] = world[:, system.lat]
            if is_equatorial:
                name = f"{system.radesys} {system.equinox:g}".removesuffix(" nan")
        table["sky_frame"] = repeated(name.upper(), len(positions))
        if system.spec >= 0:
            table["spectral"] = world[:, system.spec]
            table["spectral_unit"] = repeated(self.spectral_unit, len(positions))
        return table

    def _beside(self, positions: Array, axis: int) -> tuple[Array, Array]:
        half = np.eye(self.ndim)[axis] / 2
        return positions - half, positions + half

    def pixel_steps(self, positions: Array) -> Array:
        """(rows, 2, 2): arcseconds to the east and north, by a step along each axis of `plane`."""
        if not len(positions):
            return np.empty((0, 2, 2))
        centre = self._points(positions)

        def offsets(moved: Array) -> Array:
            other = self._points(moved)
            angle, apart = centre.position_angle(other).rad, centre.separation(other).arcsec
            return apart * np.array([np.sin(angle), np.cos(angle)])

        ends = [self._beside(positions, axis) for axis in self.plane]
        return np.transpose([offsets(after) - offsets(before) for before, after in ends])

    def channel_widths(self, positions: Array) -> Array:
        before, after = map(self._world, self._beside(positions, self.axis(self.wcs.wcs.spec)))
        return np.abs(after - before)[:, self.wcs.wcs.spec]


def _read(header: "Header", attached: bytes) -> "WCS":
    """Without the other axes, if those alone are at fault."""
    fits, wcs = library("astropy.io.fits"), library("astropy.wcs")
    with lenient():
        tables = fits.HDUList.fromstring(attached) if attached else None
        try:
            found = wcs.WCS(header, tables)
        except ValueError:
            found = wcs.WCS(header, tables, naxis=2)
    if not found.has_celestial:
        raise ValueError("the header has no longitude and latitude on its first two axes")
    if max(found.wcs.lng, found.wcs.lat) >= header["NAXIS"]:
        raise ValueError("only one of the image's axes runs across the sky")
    return found
