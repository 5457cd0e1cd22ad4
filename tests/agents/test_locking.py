import errno
import subprocess
import sys

import pytest

from dis_agents._utils.locking import locked
from dis_env import InputError

HOLDER = """
import pathlib, runpy, sys
with runpy.run_path(sys.argv[1])["locked"](pathlib.Path(sys.argv[2])):
    print("held", flush=True)
    sys.stdin.read()
"""


def test_a_live_process_holds_a_folder_and_a_kill_releases_it(tmp_path):
    folder = tmp_path / "new" / "run"
    command = [sys.executable, "-c", HOLDER, sys.modules[locked.__module__].__file__, folder]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"held"
        with pytest.raises(InputError, match="run is in use by a run"), locked(folder):
            pass
        holder.kill()
    with locked(folder):
        assert [file.name for file in folder.iterdir()] == [".lock"]


def test_an_error_releases_the_folder(tmp_path):
    with pytest.raises(KeyError), locked(tmp_path):
        with pytest.raises(InputError, match="in use"), locked(tmp_path):
            pass
        raise KeyError
    with locked(tmp_path):
        pass


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_gives_a_warning(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, "no locks")

    monkeypatch.setattr(pytest.importorskip("fcntl"), "flock", flock)
    with pytest.warns(UserWarning, match="has no locks"), locked(tmp_path):
        pass
