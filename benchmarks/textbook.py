"""A plain OFDM radar from the textbooks, to compare with. It shares no code with the product.

Reciprocal filter, mean removal, Hann windows, 2-D CA-CFAR, local maxima, and a Kalman filter for
each track with nearest-neighbour association and M-of-N confirmation.
"""

import itertools

import numpy as np
import scipy.fft
from scipy.constants import speed_of_light
from scipy.ndimage import maximum_filter, uniform_filter
from scipy.signal.windows import hann

PFA = 1e-6
# Cells along Doppler and along range. The guard holds the main lobe of Hann's window.
GUARD, TRAINING = (7, 5), (23, 13)
# Under Hann's window, so many cells along each axis count as one independent cell.
CELLS_PER_INDEPENDENT = 1.94
NOTCH_CELLS = 1
ACCELERATION_MPS2 = 2.0
# A body is not a point, so its peak wanders by at least this much.
LEAST_RANGE_ERROR_M, LEAST_SPEED_ERROR_MPS = 0.5, 0.15
RANGE_ERROR_CELLS, SPEED_ERROR_CELLS = 0.25, 0.5
# χ² with two degrees of freedom, at 99.9%.
GATE = 13.8
CONFIRM_HITS, CONFIRM_MAPS, MOST_MISSES = 4, 5, 5


def power_map(received, sent):
    """From (slots, n) of each to (Doppler, delay), with zero Doppler in the middle."""
    response = scipy.fft.fft(received) / scipy.fft.fft(sent)
    slots, n = response.shape
    slow_window = hann(slots, sym=False).astype(np.float32)[:, None]
    response -= (slow_window * response).sum(axis=0) / slow_window.sum()
    response *= slow_window * scipy.fft.ifftshift(hann(n, sym=False)).astype(np.float32)
    cells = scipy.fft.fft(scipy.fft.ifft(response), axis=0)
    return np.abs(scipy.fft.fftshift(cells, axes=0)).astype(float) ** 2


def peaks(power):
    """The interpolated row and column of each local maximum over the threshold, strongest first."""
    outer, inner = (
        np.prod(size) * uniform_filter(power, size, mode="wrap") for size in (TRAINING, GUARD)
    )
    count = np.prod(TRAINING) - np.prod(GUARD)
    independent = count / CELLS_PER_INDEPENDENT**2
    threshold = independent * (PFA ** (-1 / independent) - 1) * (outer - inner) / count
    rows, columns = np.nonzero(
        (power > threshold) & (power == maximum_filter(power, 3, mode="wrap"))
    )
    order = np.argsort(-power[rows, columns])
    rows = rows[order]
    columns = columns[order]

    def vertex(down, right):
        """Of the parabola through the levels of a peak and its two neighbours."""
        before, peak, after = (
            np.log(power[(rows + k * down) % len(power), (columns + k * right) % power.shape[1]])
            for k in (-1, 0, 1)
        )
        return (before - after) / (2 * (before - 2 * peak + after))

    return rows + vertex(1, 0), columns + vertex(0, 1)


class Track:
    """A Kalman filter on the range and the speed of approach, both of which are measured."""

    def __init__(self, plot, noise):
        self.state = plot
        self.covariance = noise
        self.hits = [True]
        self.number = None
        self._noise = noise

    def predict(self, seconds):
        step = np.array([[1, -seconds], [0, 1]])
        push = ACCELERATION_MPS2 * np.array([-(seconds**2) / 2, seconds])
        self.state = step @ self.state
        self.covariance = step @ self.covariance @ step.T + np.outer(push, push)

    def distances(self, plots):
        """Mahalanobis's, squared."""
        errors = plots - self.state
        return (errors @ np.linalg.inv(self.covariance + self._noise) * errors).sum(axis=1)

    def update(self, plot):
        gain = self.covariance @ np.linalg.inv(self.covariance + self._noise)
        self.state = self.state + gain @ (plot - self.state)
        self.covariance = self.covariance - gain @ self.covariance

    @property
    def lost(self):
        if self.number:
            return not any(self.hits[-MOST_MISSES:])
        return self.hits.count(False) > CONFIRM_MAPS - CONFIRM_HITS


class TextbookRadar:
    """From slots to tracks, for a monostatic radio.

    Attributes:
        reports: For each map its middle in s, and each confirmed track's (range, speed) by number.
    """

    def __init__(self, carrier, sample_rate, slot_rate, map_seconds, max_range, max_speed):
        self.reports = []
        self._slots = round(map_seconds * slot_rate)
        self._seconds = self._slots / slot_rate
        self._range_cell = speed_of_light / (2 * sample_rate)
        self._speed_cell = speed_of_light / (2 * carrier * self._seconds)
        self._max_range = max_range
        self._max_speed = max_speed
        range_error = max(RANGE_ERROR_CELLS * self._range_cell, LEAST_RANGE_ERROR_M)
        speed_error = max(SPEED_ERROR_CELLS * self._speed_cell, LEAST_SPEED_ERROR_MPS)
        self._noise = np.diag([range_error, speed_error]) ** 2
        self._tracks = []
        self._numbers = itertools.count(1)
        self._held = None

    def process(self, received, sent):
        """Take the next slots, (slots, n) of each."""
        pair = np.stack([received, sent])
        self._held = pair if self._held is None else np.concatenate([self._held, pair], axis=1)
        while self._held.shape[1] >= self._slots:
            one_map, self._held = np.split(self._held, [self._slots], axis=1)
            self._follow(self._plots(power_map(*one_map)))
            confirmed = {each.number: tuple(each.state) for each in self._tracks if each.number}
            self.reports.append(((len(self.reports) + 0.5) * self._seconds, confirmed))

    def _plots(self, power):
        rows, columns = peaks(power)
        ranges = columns * self._range_cell
        speeds = (rows - self._slots // 2) * self._speed_cell
        moving = np.abs(speeds) > NOTCH_CELLS * self._speed_cell
        wanted = moving & (np.abs(speeds) <= self._max_speed) & (ranges <= self._max_range)
        return np.c_[ranges, speeds][wanted]

    def _follow(self, plots):
        free = np.ones(len(plots), bool)
        in_a_gate = np.zeros(len(plots), bool)
        # Confirmed tracks choose first, and then the older ones.
        for track in sorted(self._tracks, key=lambda each: not each.number):
            track.predict(self._seconds)
            distances = track.distances(plots)
            in_a_gate |= distances < GATE
            distances[~free] = np.inf
            track.hits.append(bool((distances < GATE).any()))
            if track.hits[-1]:
                track.update(plots[distances.argmin()])
                free[distances.argmin()] = False
            if not track.number and sum(track.hits) >= CONFIRM_HITS:
                track.number = next(self._numbers)
        self._tracks = [each for each in self._tracks if not each.lost]
        # A plot in another track's gate starts none.
        for index in range(len(plots)):
            if not in_a_gate[index]:
                self._tracks.append(Track(plots[index], self._noise))
                in_a_gate |= self._tracks[-1].distances(plots) < GATE
