import gc
import os

import pytest
from hypothesis import settings

# Before NumPy loads: tests run side by side, so each keeps to one thread.
os.environ.setdefault("OMP_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")
os.environ["MPLBACKEND"] = "agg"  # no test opens a window


def pytest_collection_finish():
    """Spare the garbage collector from walking through torch and all the tests, again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(autouse=True)
def _drawing_only_where_marked(request, monkeypatch):
    """Drawing is slow, so without the mark `draws` a figure's file is blank, and a run has none."""
    from support import sign_only

    if request.node.get_closest_marker("draws") or request.path.parent.name == "integrations":
        return
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", sign_only)
    for plot in ("plot_learning_curve", "plot_rho", "plot_se_against_inr", "plot_regret"):
        monkeypatch.setattr(f"dis_agents.runs.plots.{plot}", lambda *_: None)


@pytest.fixture
def register():
    """`dis_env.register`, undone after the test. It returns the id."""
    import gymnasium as gym

    import dis_env

    added = []

    def register_one(task, env_id="Mine/Task-v0", **defaults):
        dis_env.register(env_id, task, **defaults)
        added.append(env_id)
        return env_id

    yield register_one
    for env_id in set(added):
        del dis_env.tasks.TASKS[env_id], gym.registry[env_id]
