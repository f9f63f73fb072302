"""Several receive antennas: their geometry, the noise between them, azimuths and calibration."""
