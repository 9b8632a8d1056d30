import os
import subprocess

import numpy as np
import pytest
import xarray as xr

from floodmark.formats.model import read_model


class Basin:
    """A closed SFINCS basin of 4 by 3 km and 5 m deep, run for 12 hours."""

    shape, depth_m, hours = (15, 20), 5.0, 12
    x, y = np.meshgrid(500100 + 200 * np.arange(20), 3600100 + 200 * np.arange(15))

    def __init__(self, folder):
        self.folder, self.mask = folder, np.ones(self.shape, int)
        self.bed_m = np.full(self.shape, -self.depth_m)

    def read(self, lines="", **keys):
        """A key whose name ends in "file" takes the file's content."""
        np.savetxt(self.folder / "a.dep", self.bed_m)
        np.savetxt(self.folder / "a.msk", self.mask, "%d")
        for key, content in keys.items():
            if key.endswith("file"):
                keys[key] = f"{key}.dat"
                if isinstance(content, xr.Dataset):
                    content.to_netcdf(self.folder / keys[key])
                else:
                    content = content.encode() if isinstance(content, str) else content
                    (self.folder / keys[key]).write_bytes(content)
        usual = {
            "mmax": 20, "nmax": 15, "dx": 200, "dy": 200, "x0": 500000, "y0": 3600000,
            "epsg": 32617, "tref": "20200101 000000", "tstart": "20200101 000000",
            "tstop": f"20200101 {self.hours:02}0000", "advection": 0, "manning": 0.1,
            "inputformat": "asc", "depfile": "a.dep", "mskfile": "a.msk",
        }  # fmt: skip
        text = "".join(f"{key} = {value}\n" for key, value in (usual | keys).items())
        (self.folder / "sfincs.inp").write_text(text + lines)
        return read_model(self.folder)

    def final_level_m(self, **keys):
        model = self.read(**keys)
        return model.flood(model.forcing).final_depth_m + self.bed_m

    def by_sfincs(self, **keys):
        """The final level that a real SFINCS gives."""
        if "FLOODMARK_SFINCS" not in os.environ:
            pytest.skip("FLOODMARK_SFINCS is not set")
        self.read(**keys, dtout=3600 * self.hours)
        command = [os.environ["FLOODMARK_SFINCS"]]
        subprocess.run(command, cwd=self.folder, capture_output=True, check=True)
        with xr.open_dataset(self.folder / "sfincs_map.nc", decode_times=False) as found:
            return np.fmax(found["zs"].transpose("time", "n", "m").to_numpy()[-1], self.bed_m)


@pytest.fixture
def basin(tmp_path):
    return Basin(tmp_path)
