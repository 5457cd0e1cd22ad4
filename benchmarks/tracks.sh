#!/bin/sh
# The benchmark's runs on raw channels and on the plain track. Run again, it skips what is done.
set -eu
out=${1:-benchmarks/results}

raw="--env-ids DIS/SingleStream-v0 DIS/MultiInterference-v0 DIS/MultiStream-v0 --observation csi"
dis-env benchmark $raw --algos gradient ppo --seeds 3 --out "$out/csi"
dis-env benchmark $raw --algos sac --seeds 1 --out "$out/csi"

dis-env benchmark --env-ids DIS/SingleStream-v0 DIS/MultiStream-v0 DIS/JointPower-v0 \
  --algos ppo --plain --hyperparameters constant_rate=false --seeds 3 --out "$out/plain"

without() {
  name=$1
  shift
  dis-env benchmark --env-ids DIS/MultiStream-v0 --algos ppo --seeds 1 --out "$out/plain" \
    --name "$name" --hyperparameters "$@"
}
without "PPO without the bent reward" reward_knee=0
without "nor the reward baseline" reward_knee=0 reward_baseline=none
without "nor the size-free network" reward_knee=0 reward_baseline=none architecture=stream-mlp
