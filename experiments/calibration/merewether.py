"""Merewether: roughness calibrated on four high-water marks predicts the fifth.

    python experiments/calibration/merewether.py

Five floods span the roughness, and each mark's level is interpolated between them. The range of the
roughness and the marks' errors are the defaults of [uncertainty] and [observed].
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator

import simulator as sim
from floodmark.hindcast import Observations, calibrate

sys.path.append(str(Path(__file__).parents[1] / "simulator"))
import cases

LOG_SD, LEVEL_ERROR_M, STORM_ERROR_M = 0.25, 0.15, 0.1
SCORES = np.array([-3.0, -1.5, 0.0, 1.5, 3.0])


def main() -> None:
    domain, forcing = cases.merewether()
    measured_m, levels_m = cases.merewether_points()[:, 3], []
    for score in SCORES:
        rougher = replace(domain, manning=domain.manning * np.exp(LOG_SD * score))
        levels_m.append([m.max() for m in sim.simulate(rougher, forcing).gauge_level_m.values()])
    level_at = PchipInterpolator(SCORES, levels_m)
    before_m, after_m = level_at(0.0) - measured_m, []
    print("| mark | measured (m) | error as given | calibrated on the others | roughness factor |")
    for mark in range(5):
        others = np.arange(5) != mark
        marks = Observations(
            low=measured_m[others],
            high=measured_m[others],
            error=LEVEL_ERROR_M,
            shared_error=STORM_ERROR_M,
        )
        found = calibrate(lambda z, k=others: level_at(z[:, 0].clip(-3, 3))[:, k], [marks], 1)
        middle, low, high = np.quantile(found.resample(2000), (0.5, 0.05, 0.95))
        after_m.append(level_at(middle)[mark] - measured_m[mark])
        factors = "{:.2f} ({:.2f} to {:.2f})".format(
            *np.exp(LOG_SD * np.array([middle, low, high]))
        )
        errors = f"{before_m[mark]:+.2f} | {after_m[-1]:+.2f}"
        print(f"| {mark} | {measured_m[mark]:.2f} | {errors} | {factors} |")
    before, after = np.sqrt(np.mean(np.square([before_m, after_m]), axis=1))
    print(f"| RMS | | {before:.3f} | {after:.3f} | |")
    print(
        "Rise of each mark from the least roughness to the most:", np.ptp(levels_m, axis=0).round(2)
    )


if __name__ == "__main__":
    main()
