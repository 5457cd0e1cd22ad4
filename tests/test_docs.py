"""The README and the docs: their code runs, their commands parse, their links and tables hold."""

import importlib
import re
import shlex

import gymnasium as gym
import pytest

from dis_agents import cli
from dis_agents.runs.config_file import read_config
from dis_env.tasks import TASKS
from support import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]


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


def test_the_windows_commands_are_those_of_the_pip_route():
    readme = (ROOT / "README.md").read_text("utf-8")
    posix = re.search(r"```sh\npython3 -m venv .*?\n(.*?)```", readme, re.S)[1].splitlines()
    windows = re.search(r"```bat\n(.*?)```", readme, re.S)[1].splitlines()
    in_venv = [f".venv\\Scripts\\{line.split('#')[0].strip()}" for line in posix]
    assert windows == ["py -m venv .venv", *in_venv]


@blocks("toml")
def test_configs_are_read(code, tmp_path):
    (tmp_path / "config.toml").write_text(code, "utf-8")
    assert read_config(tmp_path / "config.toml")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            text = target.read_text("utf-8").lower().replace("`", "").replace("?", "")
            headings = re.findall(r"^#+ (.*)", text, re.M)
            assert anchor.replace("-", " ") in headings, anchor


def test_the_tables_are_those_of_the_committed_results(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    publish = importlib.import_module("publish")
    for page, text in publish.pages(publish.read_cases()).items():
        assert page.read_text("utf-8") == text, "run `make docs`"
