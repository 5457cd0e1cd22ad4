"""Baselines and scoring, for any policy. The names here are for `dis_agents`, and may change."""

from dis_env.evaluation.adapters.agent import Agent
from dis_env.evaluation.adapters.torch_modules import map_arrays
from dis_env.evaluation.adapters.training_setup import fitted
from dis_env.evaluation.adapters.wrapped import single_env
from dis_env.evaluation.baselines import (
    NO_ORACLE,
    baseline_label,
    baseline_names,
    headline_names,
    label,
    oracle_kind,
    rules,
    steers,
)
from dis_env.evaluation.evaluator import Evaluator
from dis_env.evaluation.intervals import (
    FEWEST_EPISODES,
    Estimate,
    figure,
    interval,
    student_estimate,
)
from dis_env.evaluation.playing import Record
from dis_env.evaluation.score import USER_FIGURES
from dis_env.evaluation.solving import solve_blocks
from dis_env.evaluation.sweep_table import FIGURES
from dis_env.evaluation.trial import Trial, open_trial
from dis_env.solvers.allocation import MAX_EXACT_STREAMS

__all__ = [
    "FEWEST_EPISODES",
    "FIGURES",
    "MAX_EXACT_STREAMS",
    "NO_ORACLE",
    "USER_FIGURES",
    "Agent",
    "Estimate",
    "Evaluator",
    "Record",
    "Trial",
    "baseline_label",
    "baseline_names",
    "figure",
    "fitted",
    "headline_names",
    "interval",
    "label",
    "map_arrays",
    "open_trial",
    "oracle_kind",
    "rules",
    "single_env",
    "solve_blocks",
    "steers",
    "student_estimate",
]
