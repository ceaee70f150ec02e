"""What `ami.models` holds: the models, which one is active, and how reclustering last went."""

from dataclasses import asdict, dataclass, field
from typing import Any

import orjson

from core.errors import InputError
from core.forecast.model import Model

SCHEMA = 1
MAX_ACTIVATIONS = 20
"""How many models are kept to roll back through."""

ACTIVE_KEY = b"active"
RECLUSTER_KEY = b"recluster"
_MODEL_PREFIX = b"model/"


@dataclass(frozen=True)
class Activation:
    model_id: str
    published_at: float
    data_through: str | None = None
    """The last date that the model was trained on, where known."""


@dataclass(frozen=True)
class ReclusterRun:
    finished_at: float
    outcome: str
    """`published`, `kept`, `waiting` (for a new site to have enough days) or `failed`."""


def model_key(model_id: str) -> bytes:
    return _MODEL_PREFIX + model_id.encode()


def encode_activations(activations: list[Activation]) -> bytes:
    return orjson.dumps({"schema": SCHEMA, "models": activations})


def encode_run(run: ReclusterRun) -> bytes:
    return orjson.dumps({"schema": SCHEMA, **asdict(run)})


@dataclass
class Registry:
    """The topic's state, built by applying its records in order."""

    files: dict[str, bytes] = field(default_factory=dict)
    activations: list[Activation] = field(default_factory=list)
    """Oldest first: the last is active, and a rollback drops it."""
    last_run: ReclusterRun | None = None

    def apply(self, key: bytes | None, value: bytes | None) -> None:
        """Raises InputError for a record that cannot be read, which then changes nothing."""
        try:
            if key == ACTIVE_KEY:
                listed = [] if value is None else _load(value)["models"]
                self.activations = [_activation(entry) for entry in listed]
            elif key == RECLUSTER_KEY and value is not None:
                run = _load(value)
                self.last_run = ReclusterRun(float(run["finished_at"]), str(run["outcome"]))
            elif key is not None and key.startswith(_MODEL_PREFIX):
                model_id = key.removeprefix(_MODEL_PREFIX).decode()
                if value is None:
                    self.files.pop(model_id, None)
                else:
                    self.files[model_id] = value
            elif value is not None:
                raise ValueError("its key is not one of ours")
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"a record on the models topic cannot be read: {error}") from None

    def newest_usable(self) -> tuple[Model | None, Activation | None, list[str]]:
        """The active model or else the newest before it that opens, and why any was passed over."""
        refusals: list[str] = []
        for activation in reversed(self.activations):
            try:
                return self.open(activation.model_id), activation, refusals
            except InputError as error:
                refusals.append(f"model {activation.model_id[:16]!r} is refused: {error}")
        return None, None, refusals

    def open(self, model_id: str) -> Model:
        if model_id not in self.files:
            raise InputError("it is not on the topic")
        model = Model.from_bytes(self.files[model_id])
        if model.model_id != model_id:
            raise InputError(f"its content is that of model {model.model_id}")
        return model


def _activation(entry: dict[str, Any]) -> Activation:
    return Activation(
        str(entry["model_id"]), float(entry["published_at"]), entry.get("data_through")
    )


def _load(value: bytes) -> Any:
    message = orjson.loads(value)
    if message["schema"] > SCHEMA:
        raise ValueError(f"its schema, {message['schema']}, is newer than this release's")
    return message
