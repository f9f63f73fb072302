"""One reader for files of samples: recordings, pilots and impulse responses."""
