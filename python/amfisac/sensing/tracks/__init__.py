"""From detections to numbered tracks in range and speed."""
