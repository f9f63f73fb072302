"""Following a scene file while it is edited."""

import logging
import threading
from collections.abc import Callable

from ..checks import InputError
from ..signal.scene import Scene
from .access import WATCH_SECONDS, PathLike, as_path, file_version
from .scene_file import load_scene


def watch_scene(
    path: PathLike,
    changed: Callable[[Scene], object],
    failed: Callable[[str], object] | None = None,
) -> Callable[[], None]:
    """Call `changed` from a thread whenever the file is saved. Returns what ends the watch.

    A file that cannot be used is logged and told to `failed`, and the last scene stays.

    Args:
        path: A scene file.
        changed: Takes the new scene.
        failed: Takes the text of an error.
    """
    file, ended = as_path(path).absolute(), threading.Event()

    def watch(loaded: tuple[int, ...]) -> None:
        seen = loaded
        while not ended.wait(WATCH_SECONDS):
            before, seen = seen, file_version(file)
            # An editor saves in steps, so the file must first have come to rest.
            if seen == before != loaded:
                loaded = seen
                try:
                    changed(load_scene(file).scene)
                except InputError as error:
                    text = f"{error}; the last scene stays"
                    logging.getLogger("gr-amfisac").error(text)
                    if failed:
                        failed(text)

    threading.Thread(target=watch, args=[file_version(file)], daemon=True).start()
    return ended.set
