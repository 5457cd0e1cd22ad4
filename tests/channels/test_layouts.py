"""A layout is read as people save it, and one that is not what it seems is not played in
silence."""

import json

import gymnasium as gym
import numpy as np
import pytest

import dis_env
from dis_agents.runs.config_file import read_config

SITES = np.array([[520.5, 40], [700, -210.25], [390, -260]])
NEAR = SITES + np.array([[25, 15], [-30, 20], [10, -45]])
ROWS = [",".join(map("{:g}".format, row)) for row in np.hstack([SITES, NEAR])]
CLEAN = "\n".join(["station_x,station_y,user_x,user_y", *ROWS])


def read(layout, **settings):
    return gym.make("DIS/HetNet-v0", layout=layout, **settings).unwrapped


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        "Sites, 2024\n\n" + CLEAN.upper(),
        "\ufeff" + CLEAN.replace("\n", "\r\n,,,\r\n"),
        "# " + CLEAN.replace(",", " "),
        "# " + CLEAN + "\n# 900,10,920,30",
        CLEAN.replace("\n", "\n%900,10,920,30\n", 1),
        "# station_x,station_y\n" + CLEAN,
        "name,"
        + CLEAN.replace("\n", "\nA,")
        + "\nTotal:,1610.5,-430.25,1615.5,-440.25\nMEAN,1,2,3,4",
        "\n".join(
            [
                "Name,Station X (m),Station Y (m),User X (m),User Y (m)",
                *(f'"A, B",{r}' for r in ROWS),
            ]
        ),
    ],
)
def test_a_table_gives_the_clean_files_places(text, tmp_path):
    (file := tmp_path / "sites.csv").write_bytes(text.encode())
    assert read(file).scenario.layout == {"stations": SITES.tolist(), "users": NEAR.tolist()}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "\n" + CLEAN, "line 5 has .station_x."),
        (CLEAN.replace(".", ","), "more columns"),
        (CLEAN.replace(",40,", ",,"), "line 2 .* no number"),
        ("lat,lon\n52.4,4.9", "no header.* in metres"),
        (CLEAN + "\n1610.5,-430.25,1615.5,-440.25", "line 5 has the sums"),
        (CLEAN.replace("-260", "(260)"), "line 4 .* no number"),
        (CLEAN.replace("user_y", "other"), "only one of"),
    ],
)
def test_a_doubtful_table_is_refused(text, cause, tmp_path):
    (file := tmp_path / "sites.csv").write_text(text)
    with pytest.raises(dis_env.InputError, match=cause):
        read(file)


@pytest.mark.parametrize("convert", [lambda x: x / 1e5 + [52.4, 4.9], lambda x: x / 1000])
def test_degrees_and_kilometres_are_refused(convert):
    for names in (["stations"], ["stations", "users"]):
        with pytest.raises(dis_env.InputError, match="Multiply kilometres"):
            read(dict(zip(names, map(convert, (SITES, NEAR)), strict=False)))


CLOSE = np.array([[500.0, 0], [590, 0]])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"hotspot_distance_m": (0.3, 1)}, "looks like kilometres"),
        ({"spacing_m": 1.5}, "looks like kilometres"),
        ({"layout": {"stations": SITES / 1000}}, "Multiply kilometres"),
        ({"layout": {"stations": SITES * 100}}, "46,872 m from the macro"),
        ({"layout": {"stations": SITES - SITES[0]}}, "is 0 m from the macro"),
        ({"layout": {"stations": SITES, "users": NEAR - SITES}}, "station that serves it"),
        ({"layout": {"stations": SITES, "users": NEAR[::-1]}}, "station that serves it"),
        ({"layout": {"stations": CLOSE, "users": CLOSE[::-1] + 10}}, "station that serves it"),
    ],
)
def test_a_wrong_unit_origin_or_order_is_refused_unless_it_is_asked_for(settings, cause):
    with pytest.raises(dis_env.InputError, match=f"{cause}.*as_is=True"):
        gym.make("DIS/HetNet-v0", **settings)
    env = gym.make("DIS/HetNet-v0", as_is=True, **settings)
    assert cause in " ".join(env.unwrapped.channel_notes)


def test_a_key_given_twice_is_refused(tmp_path):
    for name, text in {
        "l.json": '{"stations": [[500, 0]], "stations": [[600, 0]]}',
        "l.toml": "stations = [[500, 0]]\nStations = [[600, 0]]",
    }.items():
        (tmp_path / name).write_text(text)
        with pytest.raises(dis_env.InputError, match="twice"):
            read(tmp_path / name)


def test_a_macro_is_the_origin_and_two_layouts_are_refused(tmp_path):
    far = np.array([6e5, 5.8e6])
    np.savez(file := tmp_path / "l.npz", stations=SITES + far, users=NEAR + far, macro=far)
    np.testing.assert_allclose(read(file).scenario.layout["users"], NEAR)
    np.savez(file, **{f"{one}/{n}": SITES for one in "ab" for n in ("stations", "users")})
    with pytest.raises(dis_env.InputError, match="keep one layout"):
        read(file)


def test_stations_alone_get_users_around_them_and_a_config_finds_its_layout(tmp_path):
    (tmp_path / "sites.json").write_text(json.dumps({"stations": SITES.tolist()}))
    (tmp_path / "config.toml").write_text('layout = "sites.json"')
    (env := read(read_config(tmp_path / "config.toml")["layout"], user_distance_m=30)).reset(seed=0)
    np.testing.assert_allclose(np.linalg.norm(env.state["users"] - SITES, axis=1), 30)
