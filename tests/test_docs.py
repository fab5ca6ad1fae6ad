"""The docs' examples run, in the order of each page, and their links lead somewhere."""

import inspect
import re
import shlex
import shutil
import subprocess
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

import napari_hsin as hsin
from napari_hsin import plugin
from napari_hsin.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def examples(page):
    blocks = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in blocks if language != "text"]


def run_line(line, cleanup):
    if "$ADDRESS" in line:
        from distributed import LocalCluster

        cluster = LocalCluster(n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None)
        line = line.replace("$ADDRESS", cleanup.enter_context(cluster).scheduler_address)
    program, *words = shlex.split(line, comments=True)
    if program == "hsin":
        assert main([*words, "--no-window"] if words == ["demo"] else words) == 0, line
    elif program == "make":  # these run this suite, or wait for a person
        subprocess.run(["make", "--dry-run", *words], cwd=ROOT, check=True, capture_output=True)
    else:  # needs the network, so scripts/check_install.py runs it
        extra = re.fullmatch(r'pip install "\.\[(\w+)\]"', line)[1]
        assert extra in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, display, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    names = {}
    with ExitStack() as cleanup:
        for language, code in examples(page):
            assert language in ("python", "sh")
            if language == "python":
                exec(compile(code, str(page), "exec"), names)
            else:
                for line in code.splitlines():
                    run_line(line, cleanup)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (name or page.name)
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in headings]


def test_every_public_name_is_listed():
    listed = re.findall(r"^::: (.*)", (ROOT / "docs/api.md").read_text("utf-8"), re.MULTILINE)
    public = [f"{package.__name__}.{name}" for package in (hsin, plugin) for name in package.__all__]
    assert sorted(listed) == sorted(public)


def test_the_citation_is_of_this_version():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == hsin.__version__


@pytest.mark.parametrize(
    ("package", "name"),
    [(p, name) for p in (hsin, plugin) for name in p.__all__],
    ids=lambda x: getattr(x, "__name__", x),
)
def test_every_public_name_explains_its_parameters_with_an_example(package, name):
    public = getattr(package, name)
    text = inspect.getdoc(public)
    assert re.search(r"^Examples\n-+\n(.*\n)*>>> ", text, re.MULTILINE)
    entries = " ".join(re.findall(r"^(\S.*?)(?: :.*)?$", text, re.MULTILINE))
    parameters = [parameter for parameter in inspect.signature(public).parameters if parameter[0] != "_"]
    assert set(parameters) <= set(re.findall(r"\w+", entries))
