"""One set of tracks in x and y from several stations, by the tracker's own parts."""
