"""Setting a run's record against the baselines that its folder holds."""

import math

import numpy as np

from dis_agents.benchmark.store import Entry
from dis_env import InputError
from dis_env.evaluation import SMALLEST_GAP, Estimate, Sample, paired_estimates


def rewards_in(record: Entry, baseline: str | None = None) -> Sample | None:
    """The rewards of a run, or of one baseline of a record of baselines, if they were stored."""
    episodes, pieces = record.get("rewards"), record.get("piece_rewards")
    if baseline is not None:
        episodes, pieces = (episodes or {}).get(baseline), (pieces or {}).get(baseline)
    if episodes is None:
        return None
    if _counts_no_blocks(record):
        pieces = []
    return Sample(np.array(episodes), None if pieces is None else np.array(pieces))


def over_episodes(score: Entry, name: str) -> Estimate:
    """One figure of a stored score, with the interval that was stored for it, if any."""
    mean = score["se"] - score["fixed_se"] if name == "gain_over_fixed" else score.get(name)
    low, high = score.get("reward_ci" if name == "se" else f"{name}_ci", (None, None))
    return Estimate(*np.array([mean, low, high], float).tolist())


def check_same_episodes(fixed_se: float, baselines: Entry) -> None:
    """Refuse episodes on which the best fixed ρ earns something else than on the baselines'."""
    stored = baselines["scores"]["paper"]["fixed_se"]
    if not math.isclose(fixed_se, stored, rel_tol=1e-4, abs_tol=1e-6):
        raise InputError(
            f"The folder's baselines of {baselines['env_id']} are from other episodes than a run: "
            f"the best fixed ρ earned {stored:.5g} there, and {fixed_se:.5g} here. The task or the "
            "reading of its data has changed; give any as_is and scale_from that the folder's "
            "report lists, or use a new folder."
        )


def paired(run: Entry, baselines: Entry) -> Entry:
    """A run as a report shows it: against the one version of the oracle that the baselines have."""
    check_same_episodes(run["score"]["fixed_se"], baselines)
    score, version = run["score"], baselines["scores"]["paper"]["oracle_version"]
    run = run | {"measured_against": score["oracle_version"]}
    if score["oracle_version"] != version:
        # The other oracle's ρ and its rewards outside the range are not stored.
        score = score | _against_oracle(run, baselines) | {"rho_error": None}
        unknown = {"regret": None, "gap_closed": None}
        outside = {side: one | unknown for side, one in run["outside"].items()}
        run |= {"outside": outside, "rho_pairs": [[], []]}
    if _counts_no_blocks(run):
        score = {name: value for name, value in score.items() if not name.endswith("_ci")}
    return run | {"score": score}


def _counts_no_blocks(record: Entry) -> bool:
    """Whether a record is of recorded data, and kept nothing of how its pieces differ."""
    return bool(record.get("sha256")) and "piece_rewards" not in record


def _against_oracle(run: Entry, baselines: Entry) -> Entry:
    """The figures of a run that depend on the oracle, for the baselines' oracle."""
    score, theirs = run["score"], baselines["scores"]["paper"]
    gap, regret = theirs["oracle_se"] - theirs["fixed_se"], theirs["oracle_se"] - score["se"]
    own, oracle, fixed = rewards_in(run), *(rewards_in(baselines, n) for n in ("oracle", "fixed"))
    if own and oracle and fixed:
        found = paired_estimates(own, oracle, fixed)
        regret_ci, gap_closed_ci = found["regret"][1:], found["gap_closed"][1:]
    else:
        # The better oracle's lead is never negative, so its mean bounds its own standard error.
        lead = theirs["oracle_se"] - score["oracle_se"]
        more, ends = 2 * abs(lead), over_episodes(score, "regret")
        regret_ci = ends.low + lead - more, ends.high + lead + more
        ends, scale = over_episodes(score, "gap_closed"), max(gap, SMALLEST_GAP)
        before = score["oracle_se"] - score["fixed_se"]
        gap_closed_ci = (ends.low * before - more) / scale, (ends.high * before + more) / scale
    return {
        "oracle_se": theirs["oracle_se"],
        "oracle_version": theirs["oracle_version"],
        "regret": regret,
        "regret_ci": regret_ci,
        "gap_closed": 1 - regret / gap if gap >= SMALLEST_GAP else None,
        "gap_closed_ci": gap_closed_ci,
    }
