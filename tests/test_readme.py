"""The README works as a newcomer would follow it, and the manual's links lead somewhere."""

import doctest
import json
import re
import shlex
from pathlib import Path

import pytest

from steadyk.pipelines.cli import main

ROOT = Path(__file__).parents[1]
README = (ROOT / "README.md").read_text()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_commands_run_and_give_the_event_that_is_shown(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    commands = re.findall(r"^steadyk ((?:generate|run|centers|report) .*)$", README, re.MULTILINE)
    assert [main(shlex.split(command)) for command in commands] == [0, 0, 0, 0]
    shown = json.loads(README.split("```json\n")[1].split("\n")[0])
    assert list(json.loads(Path("events.jsonl").read_text().splitlines()[-1])) == list(shown)
    assert Path("report.html").stat().st_size


def test_the_python_example_gives_what_is_shown():
    assert doctest.testfile(str(ROOT / "README.md"), module_relative=False) == (0, 5)


def test_every_page_is_listed():
    assert [p.name for p in (ROOT / "docs").glob("*.md") if f"(docs/{p.name})" not in README] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_file_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
