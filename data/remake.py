"""Remakes the sample files: python data/remake.py [DIRECTORY]"""

import sys
from pathlib import Path

import numpy as np

from mpidnc.cli.main import main

# An imaginary town with three villages, in open sea so that nobody takes it for a real network:
# name, latitude, longitude, radius in degrees, sites.
DISTRICTS = [
    ("centre", 45.000, -30.000, 0.008, 90),
    ("suburbs", 45.000, -30.000, 0.025, 120),
    ("north", 45.070, -29.980, 0.006, 35),
    ("east", 44.990, -29.890, 0.007, 35),
    ("south", 44.935, -30.060, 0.005, 20),
]


def site_list() -> str:
    random = np.random.default_rng(0)
    rows = ["name,lat,lon"]
    for name, lat, lon, radius, count in DISTRICTS:
        positions = random.normal([lat, lon], [radius, radius / np.cos(np.radians(lat))], (count, 2))
        rows += [f"{name}-{number},{lat:.6f},{lon:.6f}" for number, (lat, lon) in enumerate(positions, 1)]
    return "\n".join(rows) + "\n"


if __name__ == "__main__":
    directory = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    directory.mkdir(parents=True, exist_ok=True)
    sites, sample = directory / "sites.csv", directory / "sample.h5"
    sites.write_text(site_list())
    options = ["--users", "240", "--epochs", "2", "--snapshots", "2", "--symbols", "4"]
    sys.exit(main(["generate", "-o", str(sample), "--force", "--sites", str(sites), *options]))
