"""One run of a scene through the chain, with its truth and its score."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from ..checks import Array, InputError
from ..files.access import PathLike
from ..files.maps_file import map_file
from ..numerics import dsp
from ..offline.simulation import SceneRun, WorldRun
from ..offline.transmitter import OVER_BUDGET
from ..sensing.chain import Sensed
from ..sensing.settings import DetectorSettings
from ..world.limits import slot_shortfalls
from ..world.world import Truth, World
from .detections import DetectionScorer
from .labels import label_map
from .score import Score, Tally
from .tracks import TrackScorer


@dataclass(frozen=True)
class Simulated(Sensed):
    """A `Sensed` of one map, with what was truly there.

    Attributes:
        time_s: The map's middle, or None for a scene in samples that has no rate.
        truth: For each of a world's movers, its `Truth` at that time.
        labels: A structured array with each target's row and column, as in saved maps.
        followed: For the number of each track that follows a mover, that mover's index.
        score: Of this map's detections. `Simulation.score` has the whole run, and the tracks.
    """

    time_s: float | None
    truth: list[Truth]
    labels: Array
    followed: dict[int, int]
    score: Score


class Scorer:
    """Keeps the account of one run. A run of one map has no tracks to score."""

    def __init__(self, job: SceneRun, pfa: float) -> None:
        self._job = job
        scene = job.setting.scene
        layout = job.chain.layout
        self.detections = DetectionScorer(scene, job.setting.waveform, layout, pfa)
        has_tracks = job.maps != 1
        self._tracks = (
            TrackScorer(scene, layout) if has_tracks and isinstance(scene, World) else None
        )
        self._layout = layout
        self._tally = Tally()

    @property
    def tally(self) -> Tally:
        tally = Tally()
        tally.add(self._tally)
        if self._tracks:
            tally.add(self._tracks.tally)
        return tally

    def __call__(self, index: int, sensed: Sensed) -> Simulated:
        scene = self._job.setting.scene
        rate = self._layout.axes.slots_per_second
        time_s = self._layout.middle(int(sensed.slots[0])) / rate if rate else None
        truth = scene.truth(time_s or 0) if isinstance(scene, World) else []
        spectrum = self._job.transmitter.spectrum
        labels = label_map(scene, truth, self._layout, spectrum.mean(), index)
        tally = self.detections(sensed, labels, spectrum)
        self._tally.add(tally)
        return Simulated(
            **vars(sensed),
            time_s=time_s,
            truth=truth,
            labels=labels,
            followed=self._tracks(time_s or 0, sensed.tracks) if self._tracks else {},
            score=tally.score(),
        )


class Simulation:
    """Iterate over it, once, for a `Simulated` for each map. `simulate` makes it.

    Attributes:
        layout: The maps' length, gate and axes.
        chain: The `SensingChain`.
        scene: As it is run, with any keys that were given. A world's first mover has `snr_db`.
    """

    def __init__(self, job: SceneRun, pfa: float = DetectorSettings.pfa) -> None:
        self.chain = job.chain
        self.layout = job.chain.layout
        self.scene = job.setting.scene
        self.job = job
        self.scorer = Scorer(job, pfa)
        self._has_started = False

    @property
    def score(self) -> Score:
        """Of the maps so far."""
        return self.scorer.tally.score()

    @property
    def warnings(self) -> list[str]:
        """Why the results may be unsound, so far."""
        job = self.job
        allowed = job.setting.pilot_power
        found: list[str | None] = [*self.scene.doubts(job.setting.waveform)]
        if isinstance(job, WorldRun):
            found += slot_shortfalls(job.world, self.layout.n, job.seconds)
            if job.radio and job.radio_status:
                found += [*job.radio.own_warnings, job.radio_status.warning]
        elif (clutter := self.chain.clutter.name) in ("static", "learned") and self._stands():
            found.append(
                f"the first target all but stands still, so {clutter} clutter takes it out: give "
                "it a doppler_cycles_per_slot"
            )
        pilot = job.transmitter.pilot
        if pilot is not None and (power := dsp.power(pilot).mean()) > OVER_BUDGET * allowed:
            found.append(f"the pilot has a power of {power:.4g}, and the scene's is {allowed:.4g}")
        if self.scene.targets and self.score.maps and self.score.pd is None:
            found.append("the first target lay outside every map: raise max_range or max_speed")
        return list(filter(None, [*found, self.chain.status.warning]))

    def __iter__(self) -> Iterator[Simulated]:
        return self.run()

    def run(self, progress: Callable[[int], object] = lambda slots: None) -> Iterator[Simulated]:
        """Yield the maps in order.

        Args:
            progress: Is told the number of each batch of slots that is done.
        """
        if self._has_started:
            raise InputError("a simulation runs once: keep its maps in a list, or simulate again")
        self._has_started = True
        maps = (each for batch in self.job.run(progress) for each in batch.by_map())
        for index, sensed in enumerate(itertools.islice(maps, self.job.maps)):
            yield self.scorer(index, sensed)

    def finish(self, save_maps: PathLike | None = None) -> Score:
        """Run it all without looking at the maps, and return its score.

        Args:
            save_maps: An .npz file for the maps, with their axes and labels.
        """
        if save_maps is None:
            for _ in self:
                pass
        else:
            with map_file(save_maps, self.layout) as writer:
                for each in self:
                    writer.add(each, each.labels)
        return self.score

    def _stands(self) -> bool:
        """Whether the first target keeps within one Doppler cell of zero."""
        return any(abs(each.doppler) * self.layout.slots < 1 for each in self.scene.targets[:1])
