"""Baselines and scoring, for any policy. The names here are for `dis_agents`, and may change."""

from dis_env.evaluation.adapters.agent import Agent as Agent
from dis_env.evaluation.adapters.torch_modules import map_arrays as map_arrays
from dis_env.evaluation.adapters.wrapped import single_env as single_env
from dis_env.evaluation.baselines import NO_ORACLE as NO_ORACLE
from dis_env.evaluation.baselines import baseline_label as baseline_label
from dis_env.evaluation.baselines import baseline_names as baseline_names
from dis_env.evaluation.baselines import headline_names as headline_names
from dis_env.evaluation.baselines import label as label
from dis_env.evaluation.baselines import oracle_kind as oracle_kind
from dis_env.evaluation.baselines import rules as rules
from dis_env.evaluation.evaluator import Evaluator as Evaluator
from dis_env.evaluation.intervals import FEWEST_EPISODES as FEWEST_EPISODES
from dis_env.evaluation.intervals import Estimate as Estimate
from dis_env.evaluation.intervals import Sample as Sample
from dis_env.evaluation.intervals import figure as figure
from dis_env.evaluation.intervals import interval as interval
from dis_env.evaluation.intervals import over_seeds as over_seeds
from dis_env.evaluation.intervals import student_estimate as student_estimate
from dis_env.evaluation.playing import Record as Record
from dis_env.evaluation.score import SEEN as SEEN
from dis_env.evaluation.score import SMALLEST_GAP as SMALLEST_GAP
from dis_env.evaluation.score import paired_estimates as paired_estimates
from dis_env.evaluation.solving import solve_blocks as solve_blocks
from dis_env.evaluation.sweep_table import FIGURES as FIGURES
from dis_env.solvers.allocation import MAX_EXACT_STREAMS as MAX_EXACT_STREAMS
