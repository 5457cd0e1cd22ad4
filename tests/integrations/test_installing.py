"""The package as users get it, in a new virtual environment outside the checkout."""

import re
import subprocess
import venv
import zipfile

import pytest

import dis_env
from support import ROOT

README = (ROOT / "README.md").read_text("utf-8")


@pytest.fixture(scope="module")
def tools(tmp_path_factory):
    venv.create(folder := tmp_path_factory.mktemp("venv"), with_pip=True)
    return folder / "bin"


@pytest.fixture
def run(tools, tmp_path):
    return lambda tool, *arguments: subprocess.check_output(
        [tools / tool, *arguments], cwd=tmp_path, text=True
    )


def install(package, run, tools):
    run("pip", "uninstall", "--quiet", "--yes", "dis-env")
    run("pip", "install", "--quiet", "--no-compile", "-c", ROOT / "constraints.txt", package)
    assert str(tools.parent) in run("python", "-c", "import dis_agents; print(dis_agents.__file__)")
    assert run("dis-env", "--version").split() == ["dis-env", dis_env.__version__]


def test_the_wheel_runs_the_examples_of_the_readme(run, tools, tmp_path):
    run("pip", "wheel", "--quiet", "--no-deps", ROOT)
    (package,) = tmp_path.glob("*.whl")
    assert package.stat().st_size < 5e6
    with zipfile.ZipFile(package) as wheel:
        assert {"dis_env/py.typed", "dis_agents/py.typed"} <= set(wheel.namelist())
    install(package, run, tools)

    (command,) = re.findall(r"^dis-env train .*", README, re.MULTILINE)
    assert run(*command.split()).startswith(run("dis-env", "evaluate", "runs/first"))
    assert list(tmp_path.glob("runs/first/plots/*.png"))
    comparing, stock = re.findall(r"```python\n(.*?)```", README, re.DOTALL)
    assert "closes 0.99" in run("python", "-c", comparing)
    assert (tmp_path / "diagnosis.png").exists()
    own_run = comparing.replace("pretrained(env_id)", 'load("runs/first")')
    assert own_run != comparing and "closes 0.9" in run("python", "-c", own_run)
    assert float(run("python", "-c", stock)) > 0.985


def test_an_install_from_git_has_the_shipped_agents(run, tools):
    if not (ROOT / ".git").exists():
        pytest.skip("this is no git checkout")
    install(f"git+{ROOT.as_uri()}", run, tools)
    assert "gap closed" in run("dis-env", "evaluate", "pretrained", "--episodes", "20")
