"""The settings of a run. `conf/config.yaml` and `conf/base/` hold their defaults and say what each means.

Component groups (env, utility, graph, link, schedule, actor, critic) stay mappings here: `components.build` checks
each against the class that its `name` selects.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from dsac_cli.config.compat import rules_for
from dsac_cli.errors import require, require_choice

MAX_ROUNDS, MAX_HISTORY = 100_000, 256


def at_least(minimum: float, section: str, settings: object, *names: str) -> None:
    """A setting of None passes: its type says whether it may be left open."""
    for name in names:
        value = getattr(settings, name)
        require(
            value is None or minimum <= value < float("inf"),
            f"{section}.{name} must be at least {minimum}, not {value}.",
        )


def fractions(section: str, settings: object, *names: str, below_one: bool = False) -> None:
    for name in names:
        value = getattr(settings, name)
        valid = 0 <= value < 1 if below_one else 0 <= value <= 1
        require(valid, f"{section}.{name} must be in [0, 1{')' if below_one else ']'}, not {value}.")


def positive(section: str, settings: object, *names: str) -> None:
    for name in names:
        value = getattr(settings, name)
        require(0 < value < float("inf"), f"{section}.{name} must be positive, not {value}.")


def _count_or_auto(key: str, value: Any, least: int) -> Any:
    whole = (type(value) is float and value.is_integer()) or type(value) is int or str(value).isdecimal()
    count = int(value) if whole else least - 1
    require(
        value == "auto" or count >= least, f"{key} must be a whole number of at least {least}, or auto, not {value}."
    )
    return count if whole else value


def default_critic_form(critic: Mapping[str, Any]) -> str:
    """A table over joint actions is too large to fill, and a linear model of rewards too crude."""
    return "additive" if critic.get("name") in ("tabular", "linear") else "one_step"


@dataclass
class AlgoConfig:
    optimizer: str
    critic_form: str
    own_returns: bool
    influence: bool
    baseline: bool
    trace_decay: float
    scale_targets: bool
    share_moments: bool | None
    entropy_bonus: float
    smoothing: Any
    time_input: bool
    focus: float
    members: int
    inner_steps: int
    dual_step: float
    critic_steps: int
    critic_minibatch: int | None
    critic_view_width: int | None
    critic_pace: float
    scale_decay: float
    passes: int
    minibatch: int | None
    clip: float
    discount_weights: bool
    normalize_inputs: bool
    initial_deviation: float
    novelty: float
    critic_residual: bool
    critic_outputs: str
    critic_sketch: int
    critic_outcome: bool
    revision: int
    # Retired: nothing reads these.
    critic_correction: bool = False
    critic_contrast: float = 0.0
    center_advantages: bool = False
    name: str = "custom"
    # A user's algorithm: its `_target_`, and the keys beside it that are none of the above.
    custom: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_choice("algo.optimizer", self.optimizer, ("adam", "sgd"))
        require_choice("algo.critic_form", self.critic_form, ("one_step", "additive", "joint"))
        require_choice("algo.critic_outputs", self.critic_outputs, ("each", "mean"))
        self.rules = rules_for(self.revision)
        fractions("algo", self, "trace_decay", "dual_step")
        fractions("algo", self, "scale_decay", below_one=True)
        if self.smoothing != "auto":
            require(type(self.smoothing) in (int, float), "algo.smoothing is a number or auto.")
            fractions("algo", self, "smoothing", below_one=True)
        at_least(0, "algo", self, "entropy_bonus", "focus", "novelty", "critic_sketch")
        at_least(2, "algo", self, "members")
        at_least(
            1,
            "algo",
            self,
            "inner_steps",
            "critic_steps",
            "passes",
            "minibatch",
            "critic_minibatch",
            "critic_view_width",
        )
        positive("algo", self, "critic_pace", "clip", "initial_deviation")
        self.read: set[str] = set()

    def __getattribute__(self, name: str) -> Any:
        """Notes in `read` each key that is asked for. One that no part of a run has read has no effect on it."""
        super().__getattribute__("__dict__").get("read", set()).add(name)
        return super().__getattribute__(name)


@dataclass
class ViewConfig:
    name: str
    hops: int = 1
    nearest: int = 3
    history: int = 1

    def __post_init__(self) -> None:
        require_choice("view.name", self.name, ("global", "local", "local_actor"))
        at_least(0, "view", self, "hops", "nearest")
        require(1 <= self.history <= MAX_HISTORY, f"view.history must be from 1 to {MAX_HISTORY}, not {self.history}.")


@dataclass
class SharingConfig:
    """The keys under `actor` that are not about its network."""

    shared: Any = False
    agent_index: bool = False

    def __post_init__(self) -> None:
        groups = isinstance(self.shared, list) and all(
            isinstance(group, list) and all(type(agent) in (int, str) for agent in group) for group in self.shared
        )
        require(
            groups or isinstance(self.shared, bool),
            f"actor.shared is true, false, or a list of groups of agents such as [[0,1],[2,3]], not {self.shared}.",
        )


@dataclass
class LocalStateConfig:
    coordinates: Any
    low: Any
    high: Any
    bins: Any
    estimator: str
    features: int
    bandwidth: float

    def __post_init__(self) -> None:
        require_choice("local_state.estimator", self.estimator, ("grid", "kernel"))
        at_least(1, "local_state", self, "features")
        positive("local_state", self, "bandwidth")


@dataclass
class MixingConfig:
    rounds: Any
    tolerance: float
    weights: str
    drop: float

    def __post_init__(self) -> None:
        self.rounds = _count_or_auto("mixing.rounds", self.rounds, 0)
        require(
            self.rounds == "auto" or self.rounds <= MAX_ROUNDS,
            f"mixing.rounds must be at most {MAX_ROUNDS:,}, not {self.rounds}. Or use graph=complete.",
        )
        require(0 < self.tolerance < 1, f"mixing.tolerance must be between 0 and 1, not {self.tolerance}.")
        require_choice("mixing.weights", self.weights, ("metropolis", "lazy", "laplacian"))
        fractions("mixing", self, "drop")


@dataclass
class TrainConfig:
    iterations: int
    batch: Any
    batch_steps: int
    horizon: int | None
    actor_lr: float
    critic_lr: float
    threads: int
    compiled: bool
    steps: int | None
    start_from: str | None

    def __post_init__(self) -> None:
        at_least(0, "train", self, "iterations", "steps", "actor_lr", "critic_lr")
        at_least(1, "train", self, "batch_steps", "threads", "horizon")
        self.batch = _count_or_auto("train.batch", self.batch, 1)

    def share(self, iterations: int, env_steps: int) -> float:
        """How much of the training is done by then, from 0 to 1. `steps`, where it is set, replaces `iterations`."""
        done, total = (iterations, self.iterations) if self.steps is None else (env_steps, self.steps)
        return min(done / total, 1.0) if total else 1.0


@dataclass
class LogConfig:
    every: int
    figures: int
    info: Any

    def __post_init__(self) -> None:
        at_least(1, "log", self, "every")
        at_least(0, "log", self, "figures")
        keys = self.info if isinstance(self.info, list) else [] if self.info is None else [self.info]
        require(
            all(type(key) in (str, int) and key != "" for key in keys),
            f"log.info must list keys of the env's info, as in log.info=[speed,battery], not {self.info}.",
        )
        self.info = list(dict.fromkeys(map(str, keys)))


@dataclass
class EvalConfig:
    every: int
    episodes: Any
    min_episodes: int = 50

    def __post_init__(self) -> None:
        at_least(0, "eval", self, "every")
        at_least(2, "eval", self, "min_episodes")
        # From here on `episodes` is a count, and `auto` says whether the last evaluation may go beyond it.
        self.auto = self.episodes == "auto"
        self.episodes = self.min_episodes if self.auto else _count_or_auto("eval.episodes", self.episodes, 1)


@dataclass
class CheckpointConfig:
    every: int
    keep: int

    def __post_init__(self) -> None:
        at_least(0, "checkpoint", self, "every")
        at_least(2, "checkpoint", self, "keep")


@dataclass
class ExactConfig:
    enabled: bool
    gradient: bool
    max_variables: int


@dataclass
class RunConfig:
    seed: int
    gamma: float
    device: str
    env: dict[str, Any]
    utility: dict[str, Any]
    graph: dict[str, Any]
    link: dict[str, Any]
    schedule: dict[str, Any]
    actor: dict[str, Any]
    critic: dict[str, Any]
    view: ViewConfig
    algo: AlgoConfig
    local_state: LocalStateConfig
    mixing: MixingConfig
    train: TrainConfig
    log: LogConfig
    eval: EvalConfig
    checkpoint: CheckpointConfig
    exact: ExactConfig
    label: str | None = None

    def __post_init__(self) -> None:
        require(0 < self.gamma <= 1, f"gamma must be in (0, 1], not {self.gamma}.")
        require(self.seed >= 0, f"seed must be at least 0, not {self.seed}.")
