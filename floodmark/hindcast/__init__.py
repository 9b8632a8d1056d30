"""Past storms replayed, set beside what was observed, and used to calibrate the inputs."""

from floodmark.hindcast.calibration import Calibration, calibrate
from floodmark.hindcast.likelihood import Observations
from floodmark.hindcast.result import Hindcast, Verification

__all__ = ["Calibration", "Hindcast", "Observations", "Verification", "calibrate"]
