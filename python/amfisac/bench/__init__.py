"""The flowgraphs that `gr-amfisac bench` times. They need GNU Radio."""
