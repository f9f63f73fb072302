"""From detections to numbered tracks in range and speed, and with an array in x and y."""
