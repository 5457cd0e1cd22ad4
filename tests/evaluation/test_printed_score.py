"""`print(score)` and a notebook show the figures that apply, and no others."""

from types import SimpleNamespace

from dis_env import evaluate


def rows(score):
    return [" ".join(line.split()) for line in str(score).splitlines()]


def test_a_link_shows_its_gap_and_no_users():
    score = evaluate(0.6, "DIS/MultiStream-v0", 8, horizon=2)
    low, high = score.gap_closed_ci
    assert f"Gap closed {score.gap_closed:.3f} {low:.3f} to {high:.3f}" in rows(score)
    assert f"of the oracle (exact) {score.oracle_se:.3f}" in rows(score)
    assert "Jain" not in str(score) and str(score).isascii()
    shown = []
    score._repr_pretty_(SimpleNamespace(text=shown.append), False)
    assert shown == [str(score)]


def test_a_cost_without_an_oracle_or_intervals():
    score = evaluate("paper", "DIS/TrafficHetNet-v0", 2, horizon=4, cells=2, oracle=False)
    assert f"delay at horizon 4 (blocks, lower is better) {-score.reward:.3f}" in rows(score)
    assert f"Jain's index {score.jain_index:.3f}" in rows(score)
    assert not any(word in str(score) for word in ("nan", "oracle", "Regret", "95%"))
