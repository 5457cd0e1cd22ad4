"""Record the oracle as a Minari dataset, load it, and rebuild the environment from it."""

import os
import tempfile

import gymnasium as gym
import minari
import numpy as np
import tyro

import dis_env

ENV_ID = "DIS/MultiStream-v0"
NAME = "dis/multistream/oracle-v0"


def record(steps: int) -> None:
    env = minari.DataCollector(gym.make(ENV_ID))
    for seed in range(steps // 100):
        env.reset(seed=seed)
        for _ in range(100):
            env.step(env.unwrapped.oracle_action())
    env.create_dataset(NAME, algorithm_name="oracle", description="ρ* on every block.")


def replay() -> None:
    dataset = minari.load_dataset(NAME)
    env = dataset.recover_environment()
    for seed, episode in enumerate(dataset):
        env.reset(seed=seed)
        np.testing.assert_array_equal([env.step(a)[1] for a in episode.actions], episode.rewards)
    print(f"The rebuilt environment repeats all {dataset.total_steps:,} recorded rewards.")
    score = dis_env.evaluate("oracle", ENV_ID, dataset.total_episodes, split="train")
    np.testing.assert_allclose([episode.rewards.mean() for episode in dataset], score.episode_se)
    print(f"gap closed {score.gap_closed:.3f}, SE {score.se:.3f} bit/s/Hz")


def main(steps: int = 10_000) -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["MINARI_DATASETS_PATH"] = folder  # drop this to keep the dataset
        record(steps)
        replay()


if __name__ == "__main__":
    tyro.cli(main)
