"""What training learns from a fleet."""

from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Self

from core.arrays import Floats
from core.errors import InputError
from core.forecast import model_file
from core.forecast.blend.network import Network
from core.forecast.interface import MEMORY_DAYS
from core.shapes.codebook import Codebook


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Prototypes and fleet-wide weights. It names no meter."""

    codebook: Codebook
    frequencies: Floats
    """Day types x periods x clusters: the last resort of the Markov back-off."""
    network: Network
    trained_days: int
    """The longest history that the network was shown."""

    def __repr__(self) -> str:
        periods, clusters, _ = self.codebook.prototypes.shape
        return f"Model({self.model_id}, {periods} periods of {clusters} prototypes)"

    @cached_property
    def model_id(self) -> str:
        """Eight hex digits that follow from the content."""
        return model_file.checksum(self.to_bytes())[:4].hex()

    def to_bytes(self) -> bytes:
        arrays = {"prototypes": self.codebook.prototypes, "frequencies": self.frequencies}
        settings = {"smoothing": float(self.codebook.smoothing), "trained_days": self.trained_days}
        return model_file.pack(settings, arrays | self.network._asdict())

    @classmethod
    def from_bytes(cls, content: bytes) -> Self:
        """Raises InputError unless `content` is a sound model that this release can read."""
        settings, arrays = model_file.unpack(content)
        try:
            codebook = _codebook(arrays["prototypes"], settings["smoothing"])
            frequencies, trained_days = arrays["frequencies"], settings["trained_days"]
            network = Network(*(arrays[name] for name in Network._fields))
        except KeyError as error:
            raise model_file.damaged(f"it lacks {error}") from None
        if frequencies.shape != (2, *codebook.prototypes.shape[:2]) or frequencies.min() <= 0:
            raise model_file.damaged("its frequencies do not fit its prototypes")
        if not network.is_well_formed():
            raise model_file.damaged("its network's layers do not fit together")
        if not isinstance(trained_days, int) or not 0 <= trained_days <= MEMORY_DAYS:
            raise model_file.damaged(f"its trained_days is not 0 to {MEMORY_DAYS}")
        return cls(codebook, frequencies, network, trained_days)

    def save(self, path: str | PathLike[str]) -> None:
        Path(path).write_bytes(self.to_bytes())

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Self:
        with Path(path).open("rb") as file:
            content = file.read(model_file.MAX_BYTES + 1)
        try:
            return cls.from_bytes(content)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def _codebook(prototypes: Floats, smoothing: object) -> Codebook:
    if not isinstance(smoothing, float):
        raise model_file.damaged("its smoothing is not a number")
    try:
        return Codebook(prototypes, smoothing)
    except InputError as error:
        raise model_file.damaged(str(error)) from None
