"""The policy classes, under the path that Stable-Baselines3 pickled them with."""

from dis_agents.trainers.sb3_policies import StreamPPOPolicy, StreamSACPolicy

__all__ = ["StreamPPOPolicy", "StreamSACPolicy"]
