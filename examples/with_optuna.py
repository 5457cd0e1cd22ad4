"""Tune PPO with Optuna on validation episodes, prune poor trials, and test the best one once."""

import optuna
import tyro

import dis_agents
import dis_env

ENV_ID = "DIS/MultiStream-v0"


def main(trials: int = 20, steps: int = 200_000) -> None:
    agents = {}

    def objective(trial: optuna.Trial) -> float:
        def report(point: dict[str, float]) -> None:
            trial.report(point["se"], int(point["steps"]))
            if trial.should_prune():
                raise optuna.TrialPruned

        tried = {
            "learning_rate": trial.suggest_float("learning_rate", 1e-4, 3e-2, log=True),
            "n_epochs": trial.suggest_int("n_epochs", 1, 4),
        }
        options = {"callback": report, "checkpoints": 5, "test": False, "quiet": True}
        run = dis_agents.train(ENV_ID, "ppo", steps, hyperparameters=tried, **options)
        agents[trial.number] = run.policy
        return max(point["se"] for point in run.learning_curve)

    pruner = optuna.pruners.MedianPruner(n_startup_trials=2)
    sampler = optuna.samplers.TPESampler(seed=0)
    study = optuna.create_study(direction="maximize", sampler=sampler, pruner=pruner)
    study.optimize(objective, trials)

    score = dis_env.evaluate(agents[study.best_trial.number], ENV_ID)
    print(
        f"{trials - len(agents)} of {trials} trials were pruned; the best has {study.best_params}"
    )
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
