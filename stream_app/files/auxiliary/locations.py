"""The named coordinates that weather is fetched for."""

from dataclasses import dataclass
from pathlib import Path

from core.errors import InputError
from stream_app.files.auxiliary.named_columns import NamedColumns, name_in
from stream_app.messages.master_data import check_location

_COLUMNS = {
    "location": "location|name",
    "latitude": "lat(itude)?",
    "longitude": "lon(g|gitude)?|lng",
}


@dataclass(frozen=True)
class Location:
    name: str
    latitude: float
    longitude: float

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and abs(self.longitude) <= 180):
            raise InputError(
                "a latitude is from -90 to 90 degrees, and a longitude from -180 to 180"
            )


def parse_location(written: str) -> Location:
    """`NAME=LATITUDE,LONGITUDE`. Without a name, it serves the meters that name no location."""
    name, _, coordinates = written.rpartition("=")
    try:
        latitude, longitude = map(float, coordinates.split(","))
    except ValueError:
        raise InputError(f"{written[:80]!r} is not a location like london=51.51,-0.13") from None
    return Location(check_location(name), latitude, longitude)


def read_locations(path: Path) -> list[Location]:
    table = NamedColumns.read(path, "", _COLUMNS)
    name, latitude, longitude = map(table.find, _COLUMNS.values())
    names = table.parsed(name, lambda cell: check_location(name_in(cell)))
    locations: list[Location] = []
    for row in zip(names, table.numbers(latitude), table.numbers(longitude), strict=True):
        try:
            locations.append(Location(*row))
        except InputError as error:
            raise table.error(len(locations), error) from None
    return locations
