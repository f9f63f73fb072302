"""The model file: clutter that a receiver learned."""

from .. import checks
from ..sensing.clutter.model import ClutterModel
from . import records
from .access import PathLike, as_path, naming, parse_json, read_bytes

FORMAT, VERSION = "gr-amfisac clutter model", 1


def save_model(path: PathLike, model: ClutterModel) -> None:
    """Write a learned clutter model as JSON, atomically.

    Args:
        path: The file.
        model: A learned `ClutterModel`.
    """
    content = {
        "noise_power": checks.instance("model", model, ClutterModel).noise_power,
        "responses": records.samples_to_json(model.responses),
    }
    records.write_document(path, FORMAT, VERSION, content)


def load_model(path: PathLike, n: int | None = None) -> ClutterModel:
    """Read a clutter model. Check its slot length if given.

    Args:
        path: The file.
        n: The samples that its slots must have, if that is known.
    """
    with naming(path):
        document = parse_json(read_bytes(as_path(path)))
        table = records.open_document(document, FORMAT, VERSION, ["noise_power", "responses"])
        responses = records.samples_from_json("responses", table["responses"])
        model = ClutterModel(responses, table["noise_power"])
        model.check_length(n or model.n)
    return model
