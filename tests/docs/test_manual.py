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
SHARED_TOPIC = "Several commands"


def settings_by_topic():
    """Under the headings of --help, and for the options with none, under their command."""
    users = defaultdict(list)
    for command in COMMANDS:
        for name, option in settings_of(shapecast.get_command(None, command)).items():
            default = option.to_info_dict()["default"]
            shown = "" if default is None or default is False else f" (`{default}`)"
            meaning = option.help
            if isinstance(option.type, click.Choice) and "One of" not in meaning:
                meaning += f" One of {', '.join(map(str, option.type.choices))}."
            topic = vars(option).get("topic", "Options")
            users[topic, f"- `{name}`{shown}: {meaning}\n"].append(command)
    lines, commands = defaultdict(dict), defaultdict(dict)
    for (topic, line), its_users in users.items():
        if topic != "Options":
            commands[topic] |= dict.fromkeys(its_users)
        else:
            topic = f"`{its_users[0]}`" if len(its_users) == 1 else SHARED_TOPIC
        if topic in commands or not any(t != "Options" for t, other in users if other == line):
            lines[topic][line] = None
    sections = []
    for topic in sorted(lines, key=lambda topic: (topic.startswith("`"), topic != SHARED_TOPIC)):
        used_by = f"For {', '.join(commands[topic])}.\n\n" if topic in commands else ""
        sections.append(f"\n## {topic}\n\n{used_by}{''.join(lines[topic])}")
    return "".join(sections)


def test_the_settings_page_lists_every_option():
    page = ROOT / "docs" / "settings.md"
    wanted = page.read_text().partition("\n## ")[0] + settings_by_topic()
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
