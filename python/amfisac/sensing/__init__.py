"""From received slots to profiles, maps and detections."""
