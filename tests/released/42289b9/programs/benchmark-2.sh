dis-env benchmark --env-ids DIS/JointPower-v0 --algos ppo --seeds 3 --jobs 2 --out benchmark
