"""The package as users get it, in a new virtual environment outside the checkout."""

import subprocess
import venv
import zipfile

import pytest

import dis_env
from support import ROOT


@pytest.fixture(scope="module")
def tools(tmp_path_factory):
    venv.create(folder := tmp_path_factory.mktemp("venv"), with_pip=True)
    return folder / "bin"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_commands_run(source, tools, tmp_path):
    def run(tool, *arguments):
        return subprocess.check_output([tools / tool, *arguments], cwd=tmp_path, text=True)

    if source == "wheel":
        run("pip", "wheel", "--quiet", "--no-deps", ROOT)
        (package,) = tmp_path.glob("*.whl")
        assert package.stat().st_size < 5e6
        with zipfile.ZipFile(package) as wheel:
            assert {"dis_env/py.typed", "dis_agents/py.typed"} <= set(wheel.namelist())
    elif (ROOT / ".git").exists():
        package = f"git+{ROOT.as_uri()}"
    else:
        pytest.skip("this is no git checkout")
    run("pip", "uninstall", "--quiet", "--yes", "dis-env")
    run("pip", "install", "--quiet", "--no-compile", "-c", ROOT / "constraints.txt", package)
    assert str(tools.parent) in run("python", "-c", "import dis_agents; print(dis_agents.__file__)")
    assert run("dis-env", "--version").split() == ["dis-env", dis_env.__version__]
    first = (ROOT / "README.md").read_text("utf-8").split("```python\n")[1].split("```")[0]
    assert "closes 0.99" in run("python", "-c", first)
    trained = run("dis-env", "train", "--steps", "20000", "--episodes", "20", "--out", "run")
    assert trained.startswith(run("dis-env", "evaluate", "run", "--episodes", "20"))
    assert "gap closed" in run("dis-env", "evaluate", "pretrained", "--episodes", "20")
