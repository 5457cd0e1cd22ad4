"""The constants of `local-pricing`, which `benchmarks/tune_pricing.py` chose on validation
blocks."""

from dis_env.solvers.pricing import Prices

PRICES = {name: Prices() for name in ("sum", "fair", "mmse", "traffic", "gaussian", "hexagons")}
