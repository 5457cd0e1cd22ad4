"""A whole run: train, test, and fill the folder."""

from typing import Any

from dis_agents.runs.config import RunConfig
from dis_agents.runs.folder import RunFolder, write_json
from dis_agents.runs.plots import plot_learning_curve, plot_rho, plot_se_against_inr
from dis_agents.runs.results import compare
from dis_agents.training.loop import train, validation_trial
from dis_env.evaluation.scoring import open_trial
from dis_env.output import atomic, write_csv


def complete_run(config: RunConfig, folder: RunFolder) -> dict[str, Any]:
    """Take a new or interrupted run to its end, and return its result."""
    learner, history = train(config, folder, show_progress=True)
    policy = learner.policy()
    policy.save(folder.policy)
    with atomic(folder.model) as file:
        learner.model.save(file)  # type: ignore[arg-type]
    write_csv(folder.curve, history.curve)

    test = open_trial(config.env_id, config.episodes, 0, config.settings_on("test"))
    record = test.record(policy)
    plot_learning_curve(
        folder.plots / "learning_curve.png", history.curve, validation_trial(config)
    )
    plot_rho(folder.plots / "rho.png", test, record)
    plot_se_against_inr(folder.plots / "se_against_inr.png", test, policy)
    result = compare(test, record) | {
        "training": {
            "algo": config.algo,
            "seed": config.seed,
            "steps": learner.steps,
            "seconds": history.curve[-1]["seconds"],
            "chosen_at_steps": history.best["steps"],
        }
    }
    write_json(folder.result, result)
    folder.checkpoint.unlink()
    return result
