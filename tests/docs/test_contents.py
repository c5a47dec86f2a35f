"""The README and the guide for contributors describe the repository that exists."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
# Lists of other pages, and pages that are generated.
UNLISTED = {"api", "changes", "guide", "methods", "sg_execution_times"}


def text_of(name):
    return (ROOT / name).read_text("utf-8")


def local_links(name):
    return set(re.findall(r"\]\(([^):#]+)[)#]", text_of(name)))


@pytest.mark.parametrize("name", ["README.md", "CONTRIBUTING.md"])
def test_every_link_leads_to_a_file(name):
    links = local_links(name)
    assert links
    assert [link for link in links if not (ROOT / link).exists()] == []


def test_the_readme_lists_every_page():
    pages = {path.stem for path in ROOT.glob("docs/*.rst")} - UNLISTED
    assert {f"docs/{page}.rst" for page in pages} <= local_links("README.md")


def test_the_architecture_names_every_part():
    layers = text_of("CONTRIBUTING.md").partition("| In `estimators/`")[0]
    rows = re.findall(r"^\| (`[^|]+) \|", layers, re.MULTILINE)
    named = set(re.findall(r"`(\w+)(?:/|\.py)`", " ".join(rows)))
    paths = ROOT.glob("astro_xcorr/[a-z]*")
    assert named == {path.stem for path in paths if path.name != "py.typed"}
