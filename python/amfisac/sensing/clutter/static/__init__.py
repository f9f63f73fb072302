"""Static clutter: the adaptive matched filter over a whole map, with its notch at zero Doppler."""
