"""From a patient's EEG to a verified seizure detector on a tiny FPGA. A research tool."""

__version__ = "0.3.0"
