"""The constants of `local-pricing`, as `benchmarks/tune_rivals.py` chose them on validation."""

from dis_env.solvers.pricing import Prices

PRICES = {
    "mmse": Prices(0.429, 1.82, 0.125, 0.25, 0.124, 2, 0.455, 0.00785, 0.818, 0.0523, 0.35, 1),
    "traffic": Prices(0.0374, 2.8, 2, 0.5, 0.214, 2, 0.826, 2.86e-05, 1.98, 0.0262, 0.49, 0.5),
    "sum": Prices(0.113, 1.65, 0.605, 0.148, 0.15, 0.455, 1, 0.345, 11.9, 0.3, 0.5, 1),
    "fair": Prices(0.00735, 1.1, 2, 0.909, 0.273, 1, 0.909, 0.0301, 0.99, 0.0128, 0.5, 1),
    "gaussian": Prices(0.6, 1, 0.163, 3.08, 0.3, 1, 1, 0.044, 0.9, 0.3, 0.5, 1),
    "hexagons": Prices(0.33, 1, 1, 0.59, 0.33, 1, 1, 0.028, 0.9, 0.3, 1.4, 1),
}
