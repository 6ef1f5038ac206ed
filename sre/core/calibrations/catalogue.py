"""Each calibration's object, by name."""

from sre.core.calibrations.calibration import Calibration
from sre.core.calibrations.paper import PaperCalibration
from sre.core.calibrations.spectral import SpectralCalibration
from sre.core.calibrations.studentized import StudentizedCalibration

CALIBRATIONS: dict[str, Calibration] = {
    "spectral": SpectralCalibration(),
    "studentized": StudentizedCalibration(),
    "paper": PaperCalibration(),
}
