"""The manual keeps up with the code. UPDATE_DOCS=1 writes the settings table afresh."""

import os
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import click
import pytest

import core
from stream_app.cli.main import COMMANDS, shapecast
from stream_app.cli.options.settings import settings_of

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
TABLE_HEAD = "| Setting | Default | Meaning | Commands |\n| --- | --- | --- | --- |\n"


def settings_table():
    rows = defaultdict(list)
    for command in COMMANDS:
        for name, option in settings_of(shapecast.get_command(None, command)).items():
            default = option.to_info_dict()["default"]
            shown = "required" if option.required else "" if default is None else f"`{default}`"
            meaning = option.help
            if isinstance(option.type, click.Choice) and "One of" not in meaning:
                meaning += f" One of {', '.join(map(str, option.type.choices))}."
            rows[name, shown.replace("False", "false"), meaning].append(command)
    return "".join(
        f"| `{name}` | {default} | {meaning} | {', '.join(commands)} |\n"
        for (name, default, meaning), commands in sorted(rows.items())
    )


def test_the_settings_page_lists_every_option():
    page = ROOT / "docs" / "settings.md"
    wanted = page.read_text().partition(TABLE_HEAD)[0] + TABLE_HEAD + settings_table()
    if os.environ.get("UPDATE_DOCS"):
        page.write_text(wanted)
    assert page.read_text() == wanted


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, _, anchor in (
        link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text())
    ):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.+)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_files_that_a_page_names_exist(page):
    paths = re.findall(r"\b(?:core|stream_app|tests|benchmarks)/[\w/]+(?:\.\w+)?", page.read_text())
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_architecture_page_names_every_package():
    tree = (ROOT / "docs" / "architecture.md").read_text().partition("## The tree")[2]
    rows = tree.partition("\n## ")[0].splitlines()
    for init in (*ROOT.glob("core/*/**/__init__.py"), *ROOT.glob("stream_app/*/**/__init__.py")):
        top, package, *inner = init.parent.relative_to(ROOT).parts
        [row] = (row for row in rows if row.startswith("|") and f"`{top}/{package}`" in row)
        assert all(f"`{name}`" in row for name in inner), init


@pytest.mark.parametrize("name", ["python.md", "pld.md", "study.md"])
def test_python_examples_run(name, capsys):
    [example] = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / name).read_text(), re.DOTALL)
    variables = {}
    exec(example, variables)
    assert capsys.readouterr().out or len(variables["chance"]) == 3


@pytest.mark.parametrize("name", core.__all__)
def test_each_public_name_exists_and_is_documented(name):
    assert getattr(core, name).__name__ == name
    assert any(re.search(rf"\b{name}\b", page.read_text()) for page in PAGES)


def test_core_imports_nothing_that_touches_the_world():
    outside = "{'stream_app', 'faust', 'aiokafka', 'prometheus_client'}"
    script = f"from core import *; import sys; sys.exit(bool({outside} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == 0
