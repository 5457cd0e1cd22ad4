"""The constants of `local-pricing`, as `benchmarks/tune_baselines.py` chose them on validation."""

from dis_env.solvers.pricing import Prices

_TUNED_FOR = ("sum", "mmse", "fair", "traffic", "gaussian", "hexagons")
_CONSTANTS = {
    "heard": (1.06, 7.94, 0.00735, 0.532, 0.6, 26.2),
    "macro": (1.43, 0.0105, 1.1, 2.17, 1, 3.93),
    "path": (0.478, 1.74, 2, 0.659, 0.163, 0.0396),
    "their_snr": (0.0782, 1.19, 0.909, 0.452, 3.08, 271),
    "their_heard": (0.0736, 0.294, 0.273, 0.0791, 0.3, 13.4),
    "their_macro": (0.214, 0.0488, 1, 1.39, 1, 2.01),
    "price": (0.637, 0.307, 0.909, 0.865, 1, 1.23),
    "rest": (0.618, 0.000689, 0.0301, 1.21e-05, 0.044, 0.102),
    "steering": (9.4, 0.762, 0.99, 1.54, 0.9, 1.13),
    "steering_noise": (0.0745, 0.0565, 0.0128, 0.233, 0.3, 3.65),
    "softness": (0.632, 0.559, 0.5, 0.231, 0.5, 0.601),
    "backlog": (0.649, 2.98, 1, 1.16, 1, 0.447),
    "strongest": (0.289, 0.00559, 1.0, 0.0519, 1.0, 0.00712),
    "idle": (2.11, 3.1, 1.0, 1.99, 1.0, 0.0506),
    "heard_exponent": (0.669, 0.642, 1.0, 0.797, 1.0, 0.54),
    "path_exponent": (1.16, 1.47, 1.0, 1.06, 1.0, 1.6),
    "hedging": (0.0275, 0.00914, 1e-09, 0.000393, 1e-09, 0.0648),
    "affordable": (1.27, 0.649, 0.99, 1.07, 0.99, 0.923),
}
"""Each field of `Prices`, with its value for each task in `_TUNED_FOR`."""

PRICES = {
    task: Prices(**{name: values[column] for name, values in _CONSTANTS.items()})
    for column, task in enumerate(_TUNED_FOR)
}
