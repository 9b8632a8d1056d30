"""Damage by floodmark and by Delft-FIAT itself, on the same folders and the same floods.

    python experiments/outside/beside_fiat.py FOLDER... --python PYTHON...

Each PYTHON is the interpreter of an environment with a release of Delft-FIAT, and each folder is
run by all that open it. FIAT gets a copy with a [hazard] table added, and nothing else changed.
"""

import argparse
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
from affine import Affine
from pyproj import CRS

from floodmark.formats.exposure import ExposureSettings, read_exposure
from floodmark.formats.rasters import write_raster
from floodmark.model import RasterGrid
from floodmark.risk import flood_damage

RUN_FIAT = """
from fiat.cli.main import main
from fiat.version import __version__


main()
print(__version__)
"""
RAMP = np.linspace(0, 1, 200)
FLOODS_FT = {
    "level 6.6 ft": ("datum", np.full((200, 200), 6.56)),
    "level 6 to 14 ft": ("datum", 6 + 4 * (RAMP + RAMP[:, None])),
    "depth 0 to 5 ft": ("dem", np.maximum(8 * RAMP - 3, 0) + 0 * RAMP[:, None]),
}


def by_fiat(python: str, folder: Path, hazard: Path, reference: str) -> tuple[str, float] | None:
    """FIAT's version and total damage, or None if it does not open the folder."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(shutil.copytree(folder, Path(scratch) / "model", copy_function=shutil.copyfile))
        with (copy / "settings.toml").open("a") as settings:
            settings.write(
                f'\n[hazard]\nfile = "{hazard}"\nrisk = false\n'
                f'elevation_reference = "{reference}"\nspatial_reference = "{reference}"\n'
            )
        done = subprocess.run(
            [python, "-c", RUN_FIAT, "run", "settings.toml"],
            cwd=copy,
            capture_output=True,
            text=True,
        )
        table, shapes = (next(copy.glob(f"output/*.{kind}"), None) for kind in ("csv", "gpkg"))
        if done.returncode or not shapes:
            return None
        found = pd.read_csv(table) if table else pyogrio.read_dataframe(shapes)
        totals = found.filter(regex="(?i)^total.damage")
        # When its workers crash, FIAT still ends well, with no damage.
        return (done.stdout.split()[-1], total) if (total := float(totals.sum().sum())) else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--python", nargs="+", required=True)
    arguments = parser.parse_args()
    for folder in arguments.folders:
        settings = ExposureSettings(path=folder)
        buildings = read_exposure(settings)
        west, north = buildings.x.min() - 1e-3, buildings.y.max() + 1e-3
        step = (max(np.ptp(buildings.x), np.ptp(buildings.y)) + 2e-3) / len(RAMP)
        grid = RasterGrid((200, 200), Affine(step, 0, west, 0, -step, north), CRS("EPSG:4326"))
        pythons = arguments.python
        for name, (reference, values_ft) in FLOODS_FT.items():
            with tempfile.TemporaryDirectory() as scratch:
                write_raster(hazard := Path(scratch) / "flood.tif", values_ft, grid, unit="ft")
                ours = flood_damage(settings, hazard, depths=reference == "dem").total
                answers = {one: by_fiat(one, folder, hazard, reference) for one in pythons}
            pythons = [one for one in pythons if answers[one]]
            theirs = [
                f"FIAT {version} {total:,.0f} ({ours / total - 1:+.2%})"
                for version, total in filter(None, answers.values())
            ]
            print(f"{folder.name}, {name}: {ours:,.0f};", "; ".join(theirs) or "no FIAT opens it")


if __name__ == "__main__":
    main()
