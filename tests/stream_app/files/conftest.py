import csv
import io
from dataclasses import dataclass

import pytest

from stream_app.cli.main import main


@dataclass
class Converted:
    status: int
    text: str
    said: str

    @property
    def rows(self):
        """Meter, stamp, kWh and quality."""
        assert self.status == 0, self.said
        body = list(csv.reader(io.StringIO(self.text)))[1:]
        return [(meter, stamp, float(kwh), quality) for meter, stamp, kwh, quality in body]

    @property
    def hours(self):
        """kWh by stamp, to the minute, for a file of one meter."""
        return {stamp[:16]: kwh for _, stamp, kwh, _ in self.rows}

    @property
    def kwh(self):
        return [row[2] for row in self.rows]

    @property
    def settings(self):
        """The conclusions, as TOML."""
        return "".join(self.said.partition("# For --config")[1:])

    @property
    def error(self):
        assert self.status == 2, self.said
        return self.said.splitlines()[-1]


@pytest.fixture
def convert(tmp_path, capsys):
    """Run `shapecast convert` on text, bytes or a path."""

    def run(content, *flags, name="home.csv"):
        path, out = content, tmp_path / "converted.out"
        if isinstance(content, str | bytes):
            path = tmp_path / name
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        out.unlink(missing_ok=True)
        status = main(["convert", str(path), *map(str, flags), "--out", str(out)])
        text = out.read_text("utf-8") if out.exists() else ""
        return Converted(status, text, capsys.readouterr().err)

    return run
