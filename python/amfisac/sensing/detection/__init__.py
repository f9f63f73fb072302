"""From maps to detections."""

from .detector import Detection, Detector

__all__ = ["Detection", "Detector"]
