"""RL Zoo's own training script on rl_zoo.yml, and then the score of what it saved."""

import subprocess
import sys
import tempfile
from pathlib import Path

import tyro
from stable_baselines3 import PPO

import dis_env

ENV_ID = "DIS/MultiStream-v0"


def main(steps: int = 60_000) -> None:
    with tempfile.TemporaryDirectory() as logs:
        command = [sys.executable, "-m", "rl_zoo3.train", "--algo", "ppo", "--env", ENV_ID]
        command += [
            "--gym-packages",
            "dis_env",
            "--conf-file",
            Path(__file__).parent / "rl_zoo.yml",
        ]
        command += ["-n", str(steps), "--log-folder", logs, "--seed", "0", "--verbose", "0"]
        subprocess.run(command, check=True)
        model = PPO.load(next(Path(logs).rglob("DIS-*.zip")))
    score = dis_env.evaluate(model, ENV_ID, action="affordable")
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


if __name__ == "__main__":
    tyro.cli(main)
