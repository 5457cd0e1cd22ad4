import json
import subprocess
import sys

ONE = "DIS/SingleStream-v0"


def test_eight_processes_that_add_at_once_all_appear(tmp_path):
    code = (
        "import sys, dis_agents; dis_agents.add_to_benchmark(sys.argv[1], sys.argv[2], "
        f"lambda seen: 0 * seen[:, :1], '{ONE}', episodes=5, horizon=1)"
    )
    names = [f"rule{index}" for index in range(8)]
    started = [subprocess.Popen([sys.executable, "-c", code, tmp_path, name]) for name in names]
    assert [process.wait() for process in started] == [0] * 8
    runs = [json.loads(file.read_text()) for file in tmp_path.glob("runs/*.json")]
    assert sorted(run["agent"] for run in runs) == names
    assert all(name in (tmp_path / "report.html").read_text("utf-8") for name in names)
