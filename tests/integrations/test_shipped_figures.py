"""Each shipped agent on the whole test set. Its SE tells, so no oracle is run."""

import pytest

import dis_agents
from dis_env import Evaluator
from shipped_runs import chosen_run, every_shipped_file


@every_shipped_file
def test_a_shipped_agent_earns_its_recorded_se(file):
    run = chosen_run(file)
    test = Evaluator(run["env_id"], run["episodes"], **run["settings"] | {"split": "test"})
    se = test.record(dis_agents.load(file)).se.mean()
    assert se == pytest.approx(run["score"]["se"], rel=1e-5, abs=1e-4)
