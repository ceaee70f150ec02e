"""Known readings in random layouts: the reader gives the true hours or stops, and never others.

LAYOUT_SEEDS=3000 runs more of them.
"""

import os
import random
from dataclasses import dataclass, field

import pytest

from tests.stream_app.files.exports import Home

SEEDS = int(os.environ.get("LAYOUT_SEEDS", "60"))
ZONES = {
    "Europe/Berlin": "2024-10-26",
    "America/Chicago": "2024-03-09",
    "Asia/Kolkata": "2024-05-14",
}
IMPORTS = ["Import", "Consumption", "Delivered", "Bezug", "Usage", "1.8.0", "A+", "E1"]
EXPORTS = ["Export", "Generation", "Received", "Einspeisung", "Feed-in", "2.8.0", "A-", "B1"]


@dataclass
class Writer:
    """Builds a header and row templates, and the flags of a user who knows what they mean."""

    choose: random.Random
    columns: list[tuple[str, str]] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    channels: list[dict[str, str]] = field(default_factory=lambda: [{}])

    def word(self, *known):
        if known and self.choose.random() < 0.6:
            return self.choose.choice(known)
        syllables = (self.choose.choice("bdgkmpz") + self.choose.choice("aeiou") for _ in range(4))
        return "".join(syllables).title()

    def add(self, heading, cell, role=None):
        self.columns.append((heading, cell))
        self.flags += ["--column", f"{role}={heading}"] if role else []

    def times(self, minutes):
        style = self.choose.choice(["start", "end", "utc", "both", "split", "period"])
        stamp = self.choose.choice(["%F %R", "%d.%m.%Y %R", "%FT%T%z"])
        if style == "period":
            self.add(self.word("Date"), "{s:%F}", "date")
            self.add(self.word("Period", "Trading period"), "{p}", "period")
            self.flags += ["--interval-minutes", str(minutes)]
            return
        if style == "split":
            self.add(self.word("Date"), "{s:%F}", "date")
        cell = {"end": f"{{e:{stamp}}}", "utc": "{utc:%FT%TZ}", "split": "{s:%R}"}
        self.add(self.word("Time"), cell.get(style, f"{{s:{stamp}}}"), "time")
        if style == "both":
            self.add(self.word("End"), f"{{e:{stamp}}}", "end")
        self.flags += ["--stamp", "end" if style == "end" else "start"]

    def values(self):
        unit = self.choose.choice(["", " (kWh)", " kWh"])
        drawn, fed = self.word(*IMPORTS), self.word(*EXPORTS)
        parts = [(drawn, "{i}", "import")]
        if self.choose.random() < 0.3:
            parts = [
                (f"{drawn} {self.word('T1', 'Peak')}", "{peak}", "import"),
                (f"{drawn} {self.word('T2', 'Night')}", "{off}", "import"),
            ]
        parts.append((fed, "{x}", "export"))
        style = self.choose.choice(["net", "columns", "columns", "rows", "rows"])
        if style == "net":
            self.add(self.word("Net", "Value") + unit, "{n}", "value")
        elif style == "columns":
            for heading, cell, role in parts:
                self.add(heading + self.choose.choice([unit, unit, ""]), cell, role)
        else:
            self.add(self.word("Type", "Direction", "Channel"), "<word>", "direction")
            self.add(self.word("Value", "Energy") + unit, "<value>", "value")
            self.channels = [{"<word>": word, "<value>": cell} for word, cell, _ in parts]
            self.flags += [f"--channel={word}={role}" for word, _, role in parts]

    def others(self):
        for heading, cell in (("Cost", "{cost}"), ("Temperature", "{temp}"), ("Tariff", "{band}")):
            if self.choose.random() < 0.25:
                self.add(self.word(heading), cell)


def random_file(seed):
    """The home, its text, and the flags that leave no doubt."""
    choose = random.Random(seed)
    zone = choose.choice(list(ZONES))
    first = choose.choice([ZONES[zone], "2024-05-14"])
    home = Home(zone, choose.choice([15, 30, 60]), first, choose.randint(1, 3), seed=seed)
    writer = Writer(choose)
    if choose.random() < 0.5:
        writer.add(
            writer.word("Meter", "EAN"), choose.choice(["M-7", "541000000000000011"]), "meter"
        )
    writer.times(home.minutes)
    writer.values()
    writer.others()
    choose.shuffle(writer.columns)
    mark = choose.choice(",;\t")
    header, row = (mark.join(cells) for cells in zip(*writer.columns, strict=True))
    rows = [
        row.replace("<word>", channel.get("<word>", "")).replace(
            "<value>", channel.get("<value>", "")
        )
        for channel in writer.channels
    ]
    body = "".join(map(home.lines, rows)) if choose.random() < 0.5 else home.lines(*rows)
    if len(rows) > 1 and choose.random() < 0.3:  # Export is left out where there is none.
        idle = set(home.lines(rows[-1].replace("{x}", "0.0")).splitlines())
        body = "\n".join(line for line in body.splitlines() if line not in idle)
    lines = body.splitlines()[:: choose.choice([1, 1, -1])]
    title = choose.choice([[], [], ["Meter data", ""], [f"Name{mark}{writer.word()}"]])
    return home, "\n".join([*title, header, *lines]), writer.flags


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_random_layout_is_read_rightly_or_not_at_all(convert, monkeypatch, tmp_path, seed):
    home, text, flags = random_file(seed)
    if seed % 4 == 0:  # So that what settles the layout comes after the first block.
        monkeypatch.setattr("stream_app.files.text.BLOCK_BYTES", 4000)
    result = convert(text, "--timezone", home.zone)
    if result.status:
        assert "--" in result.error
        result = convert(text, "--timezone", home.zone, *flags)
    assert result.hours == pytest.approx(home.hours()), result.said
    assert len(result.rows) == len(result.hours)
    if seed % 3 == 0:
        (tmp_path / "same.toml").write_text(result.settings, "utf-8")
        assert convert(text, "--config", tmp_path / "same.toml").rows == result.rows
