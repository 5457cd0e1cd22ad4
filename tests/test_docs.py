"""The README and the docs: their code runs, their commands parse, their links and tables hold."""

import importlib
import json
import re
import shlex

import gymnasium as gym
import pytest

import dis_env
from dis_agents import cli
from dis_agents.runs.config_file import read_config
from dis_env.tasks import TASKS
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/**/*.md"))]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.ipynb"))


def blocks(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.S)
    found = [(page, code) for page in PAGES for code in pattern.findall(page.read_text("utf-8"))]
    return pytest.mark.parametrize("code", [pytest.param(c, id=page.stem) for page, c in found])


@blocks("python")
def test_python_runs(code, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    before = set(TASKS)
    try:
        exec(compile(code, "docs", "exec"), {"__name__": "__main__"})
    finally:
        for env_id in set(TASKS) - before:
            del TASKS[env_id], gym.registry[env_id]
    printed = capsys.readouterr().out
    assert bool(printed) == ("print(" in code) and not re.search(r"\bnan\b", printed)


@blocks("sh")
def test_commands_and_their_flags_exist(code, monkeypatch):
    ran, targets = [], re.search(r"\.PHONY:(.*)", (ROOT / "Makefile").read_text())[1].split()
    for command in cli._COMMANDS.values():
        monkeypatch.setattr(command, "run", lambda self: ran.append(self))
    lines = [shlex.split(line, comments=True) for line in code.splitlines()]
    for program, *arguments in lines:
        if program == "dis-env":
            cli.main(arguments)
        assert program != "make" or arguments[0] in targets
    assert len(ran) == sum(line[0] == "dis-env" for line in lines)


@blocks("toml")
def test_configs_are_read(code, tmp_path):
    (tmp_path / "config.toml").write_text(code, "utf-8")
    assert read_config(tmp_path / "config.toml")


def cells_of(tutorial, kind):
    cells = json.loads(tutorial.read_text("utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == kind]


def text_of(page):
    if page.suffix == ".ipynb":
        return "\n".join("".join(cell["source"]) for cell in cells_of(page, "markdown"))
    return page.read_text("utf-8")


@pytest.mark.parametrize("page", PAGES + TUTORIALS, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            text = text_of(target).lower().replace("`", "").replace("?", "")
            headings = re.findall(r"^#+ (.*)", text, re.M)
            assert anchor.replace("-", " ") in headings, anchor


@pytest.mark.parametrize("tutorial", TUTORIALS, ids=lambda tutorial: tutorial.stem)
def test_a_tutorial_installs_first_and_shows_its_outputs(tutorial):
    first, *rest = cells_of(tutorial, "code")
    assert "%pip install" in "".join(first["source"])
    assert all(cell["execution_count"] for cell in rest), "run benchmarks/tutorials.py"
    outputs = [output for cell in rest for output in cell["outputs"]]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(one["output_type"] == "error" or one.get("name") == "stderr" for one in outputs)


def test_the_version_is_the_same_everywhere():
    assert f"\nversion: {dis_env.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.search(r"^## (.*)", text_of(ROOT / "CHANGELOG.md"), re.M)[1] == dis_env.__version__


def test_the_tables_are_those_of_the_tasks_and_the_committed_results(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    publish = importlib.import_module("publish")
    for page, text in publish.pages(publish.read_cases()).items():
        assert page.read_text("utf-8") == text, "run `make docs`"
