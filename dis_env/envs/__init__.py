"""The one loop, and its Gymnasium faces. The names here are for `dis_agents`, and may change."""

from dis_env.core.affordable import AFFORDABLE as AFFORDABLE
from dis_env.core.affordable import to_physical as to_physical
from dis_env.envs.actions import decide as decide
from dis_env.envs.actions import to_action as to_action
from dis_env.envs.base import settings_in as settings_in
from dis_env.envs.episodes import MAX_COPIES as MAX_COPIES
from dis_env.envs.episodes import Episodes as Episodes
from dis_env.envs.prefetch import bytes_per_copy as bytes_per_copy
from dis_env.envs.rows import UnitRows as UnitRows
from dis_env.envs.seeds import seeds_of as seeds_of
from dis_env.envs.vector import SteeringVectorEnv as SteeringVectorEnv
