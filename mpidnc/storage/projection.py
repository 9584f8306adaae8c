"""Turns longitude and latitude (WGS 84) into metres on a local map."""

from dataclasses import dataclass

import numpy as np
from pyproj import Proj

from mpidnc.arrays import Real

FAITHFUL_RADIUS = 1.5e6  # metres from the centre, within which the map stretches no distance by 1 %


@dataclass(frozen=True)
class Projection:
    """Azimuthal equidistant: unlike a UTM zone, it takes any point of the globe."""

    definition: str  # a PROJ string

    @classmethod
    def centred_on(cls, lon_lat: Real) -> "Projection":
        # The median of unit vectors minds neither far outliers nor the date line.
        lon, lat = np.radians(lon_lat).T
        x, y, z = np.median([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
        lon_0, lat_0 = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return cls(f"+proj=aeqd +lat_0={lat_0:.4f} +lon_0={lon_0:.4f} +datum=WGS84 +units=m")

    def to_metres(self, lon_lat: Real) -> Real:
        return np.column_stack(Proj(self.definition)(lon_lat[:, 0], lon_lat[:, 1]))
