"""The optional parts that a task declares. Nothing outside a task asks which task it has."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from dis_env._utils.arrays import Array
from dis_env.core.moment import Moment
from dis_env.core.records import Decision, Outcome

Rule = Callable[[Moment], Decision]
"""A built-in policy."""
Bound = Callable[[Iterable[Moment]], Array]
"""An upper bound on each episode's mean reward, computed from all of its blocks."""
RhoScheme = Callable[[Array, Array], Array]
"""A function from S (..., M) and a (..., M, N) to ρ (..., M, N)."""
BEST_KNOWN = "best known"


class Oracle(NamedTuple):
    """The policy that scores are measured against."""

    decide: Rule
    """A function from a `Moment` to a `Decision`."""
    kind: str = BEST_KNOWN
    """The oracle's method, such as "exact". Any but "best known" claims that none does better."""
    version: int = 1
    """A number that rises whenever the oracle's answers change."""
    is_paper: bool = False
    """Whether it is the paper's method, which tables then show once."""


def oracle_label(kind: str) -> str:
    return kind if kind == BEST_KNOWN else f"oracle ({kind})"


class Places(NamedTuple):
    """The indices of the entries of an observation, or of an action, sorted by their owner."""

    unit: Array
    """Each unit's own entries, (units, any number)."""
    pair: Array
    """The entries of each unit with each partner, (units, partners, any number), or −1."""
    common: Array
    """The entries that belong to all the units, (any number,)."""


class Units(NamedTuple):
    """The interchangeable things that a task is made of. Policies share weights among them."""

    name: str
    """The noun for a unit: "stream" or "cell"."""
    partner: str
    """The noun for what a unit is paired with: "interference" or "cell"."""
    observations: Places
    """The places of the units' entries in an observation."""
    actions: Places
    """The places of the units' entries in an action."""
    local: bool = False
    """Whether a unit's own observations are all that it may know, as an agent of its own."""
    affords: str | None = None
    """This is given where a unit's observations start with L(S), L(A), L(S/A) at nominal power. It
    says how a power sets S, so that a policy can keep ρ affordable: "scaled" by the unit's or the
    common power, by its "share" of their sum, or "in turn", where A depends on the earlier units
    too."""
    names: tuple[Sequence[str], Sequence[str], Sequence[str]] = ((), (), ())
    """The names of the first entries of a unit, of a pair and of the common part."""


class Users(NamedTuple):
    """A task's users, each with a station. The functions give (copies, users)."""

    se: Callable[[Outcome], Array]
    """Each user's SE in bit/s/Hz."""
    power: Callable[[Outcome], Array]
    """The fraction of its power that each station used."""
    solver: str | None = None
    """The baseline of which reports give each policy's percentage."""
    reward: Callable[[Outcome], Array] | None = None
    """Each user's own reward, for an agent in each cell. If None, it is its SE."""


class Summary(NamedTuple):
    """Figures of a task's own that need whole episodes, such as a percentile of delays."""

    figures: Callable[[Mapping[str, Array]], Mapping[str, float]]
    """A function from `Outcome.extras`, each (episodes, blocks, ...), to `Score.metrics`."""
    titles: Mapping[str, str]
    """The titles of those figures that tables show."""
    remarks: Callable[[Mapping[str, float]], Sequence[str]] = lambda figures: ()
    """A function from the figures to what a reader of the score must be told."""


class Map(NamedTuple):
    """A frame's map. Places are in metres, with the macro station at the origin."""

    stations: Array
    """The stations' places, (cells, 2)."""
    users: Array
    """The users' places, (cells, 2)."""


class Bars(NamedTuple):
    """A frame's bar chart of one sub-environment, with values from 0 to 1."""

    values: Array
    """The heights of the bars, (bars,)."""
    label: str
    """The label of the y axis."""
    names: Sequence[str] = ()
    """The names of the bars, unless there is one bar for each stream or cell."""
    chosen: int | None = None
    """The number of bars that the decision sets, which show the oracle's too; all if None."""


class Picture(NamedTuple):
    """The panels that a frame shows beside the reward against ρ."""

    interference: Callable[[Moment, Decision], tuple[Array, Array]] | None = None
    """The power that each stream or cell hears, before and after its steering."""
    bars: Callable[[Moment, Outcome], Bars] | None = None
    """The third panel, if there is one."""
    noun: str = "stream"
    """The noun for a unit: "stream" or "cell"."""
    shown: int = 0
    """The stream or cell that is drawn."""
    map: Callable[[Moment], Map] | None = None
    """The places for a map. With `Parts.users`, the frame is then this map and nothing else."""
    macro: bool = True
    """Whether the map has a macro station at its origin."""
    gains: Callable[[Moment], Array] | None = None
    """The matrix of gains, (users, users), which is drawn where there are users and no map."""


@dataclass(frozen=True)
class Parts:
    """The result of `Task.declare`. A task with no parts is still run, trained on and scored."""

    oracle: Oracle | None = None
    """The oracle. Without one, scores have no regret or gap closed."""
    baselines: Mapping[str, Rule] = field(default_factory=dict)
    """The task's own baselines, beside "paper", "fixed", "ois" and "mf"."""
    bounds: Mapping[str, Bound] = field(default_factory=dict)
    """Upper bounds: each gives the episodes' mean rewards, (copies,), from all their moments."""
    scheme_rho: Callable[[RhoScheme, Moment], Array] | None = None
    """The ρ of one of the paper's schemes. If None, the scheme is applied to the task's `link`."""
    link_is_all: bool = False
    """Whether `link` is all the physics, so that the SE of any scheme on it is comparable."""
    unsteered: str = "mf"
    """The baseline that tables show for ρ = 0."""
    units: Units | None = None
    """The units among which a policy may share its weights."""
    users: Users | None = None
    """The users. With these, a score has each user's figures."""
    central_view: Callable[[Moment], Array] | None = None
    """A central critic's view where the units are local: (copies, size), float32."""
    picture: Picture = field(default_factory=Picture)
    """The contents of a frame."""
    nominal_memory: Callable[[Moment], Array] | None = None
    """The memory had every earlier action been at nominal power. If None, the initial one."""
    overspending: Callable[[Moment, Outcome], Array] | None = None
    """A block's use of a budget beyond its share. It sums to zero over an episode, so that
    training can put a price on it without changing the best policy."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """The text that tables show for a baseline, where its usual one would mislead."""
    unlisted: Collection[str] = ()
    """The baselines that tables show only when they are asked for."""
    rivals: Collection[str] = ()
    """The baselines that know what an agent does. Reports give the gain over the strongest."""
    summary: Summary | None = None
    """Further figures for each score."""
