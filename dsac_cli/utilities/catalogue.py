"""From the `utility` config to each agent's function."""

import contextlib
import math
import re
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass, replace
from typing import Any

import torch

from dsac_cli.config.components import (
    TARGET,
    accepts,
    build,
    construct,
    custom,
    is_custom,
    locate,
    parameters,
    takes_any_keyword,
)
from dsac_cli.config.schema import at_least, fractions, positive
from dsac_cli.envs.spec import Spec
from dsac_cli.errors import UserError, require, require_choice
from dsac_cli.files.demonstrations.columns import Columns
from dsac_cli.utilities.constrained import Budget, Constrained, terms_of
from dsac_cli.utilities.episodes import EachEpisode
from dsac_cli.utilities.functions import (
    PER,
    Cost,
    Custom,
    Entropy,
    Fair,
    Mix,
    OfTeam,
    Penalty,
    Return,
    Risk,
    SteepFair,
    Sum,
    TimeIn,
    Utility,
)
from dsac_cli.utilities.local_state import LocalState
from dsac_cli.utilities.multipliers import PiController
from dsac_cli.utilities.priors import kl_prior, region_cells
from dsac_cli.utilities.shadow import Utilities
from dsac_cli.utilities.steps import Steps, name_of, plain_sums_are_practical


@dataclass
class _KlPrior:
    prior: Any = "uniform"
    over: str = "states"
    floor: float = 0.001
    columns: Any = None
    shared: bool = False

    def __post_init__(self) -> None:
        require_choice("utility.over", self.over, ("states", "state_actions"))
        positive("utility", self, "floor")
        fractions("utility", self, "floor")


@dataclass
class _Coverage:
    pass


@dataclass
class _Region:
    region: Any


@dataclass
class _Mix:
    weights: dict[str, float]
    terms: dict[str, Any] = field(default_factory=dict)


@dataclass
class _Constrained:
    objective: Any = "return"
    budget: Any = None
    constraints: dict[str, Any] = field(default_factory=dict)
    per: str = "discounted"
    shared: bool = False
    rate: Any = "auto"
    margin: Any = "auto"
    # Retired with the controller that they set.
    stiffness: Any = "auto"
    adaptive: bool | None = True

    def __post_init__(self) -> None:
        require_choice("utility.per", self.per, PER)
        for key in ("rate", "margin"):
            value = getattr(self, key)
            require(
                value == "auto" or type(value) in (int, float),
                f"utility.{key} must be a number or auto, not {value!r}.",
            )
        if self.rate != "auto":
            positive("utility", self, "rate")
        if self.margin != "auto":
            at_least(0, "utility", self, "margin")


@dataclass
class _Bound:
    of: Any
    at_most: float | None = None
    at_least: float | None = None
    per: str | None = None
    shared: bool | None = None


@dataclass
class _Roles:
    default: Any
    agents: Any = None


OPTIONS: dict[str, type] = {
    "return": Return,
    "cost": Cost,
    "entropy": Entropy,
    "coverage": _Coverage,
    "fair": Fair,
    "penalty": Penalty,
    "risk": Risk,
    "kl_prior": _KlPrior,
    "time_in": _Region,
    "mix": _Mix,
    "constrained": _Constrained,
    "roles": _Roles,
}
# The keys under which one utility holds others.
_HOLDERS = {"terms", "objective", "constraints", "agents", "default"}


@dataclass
class Catalogue:
    spec: Spec
    local: LocalState
    gamma: float
    sees_team: bool = True  # whether an agent sees the others' states
    _single_trials: bool = False
    _any_custom: bool = False
    _any_steep: bool = False
    # A table over the cells has a row for every agent, so roles share it rather than each making its own.
    _tables: dict[Hashable, Utility] = field(default_factory=dict)
    _scopes: dict[Hashable, int] = field(default_factory=dict)
    # The keys that budgets have taken in the utility that is being made.
    _taken: set[str] = field(default_factory=set)

    def utilities(
        self, config: Mapping[str, Any], agents: slice, smoothing: float | str, central: bool = False
    ) -> Utilities:
        functions: Utility | list[Utility]
        self._single_trials, config = split_trials(config)
        if config.get("name") == "roles":
            functions = self._roles(build({"roles": _Roles}, config, "utility"))
        else:
            function = self._whole_utility(config, "utility")
            functions = [function] * self.spec.n_agents if self._any_custom else function
        return Utilities(functions, agents, smoothing, central, steep=self._any_steep)

    def need_discounted_weights(self, utilities: Utilities) -> bool:
        """Whether the learner should weigh step t by γ^t, which is what makes the gradient of a plain sum exact."""
        if not plain_sums_are_practical(self.gamma, self.spec.horizon):
            return False
        try:
            return utilities.read_a_total(torch.ones(1), Steps.blank(self.spec, self.local))
        except Exception:  # A user's function may need real steps. The trial on those reports a fault, or a plain sum.
            return False

    def _roles(self, roles: _Roles) -> list[Utility]:
        n = self.spec.n_agents
        chosen = roles.agents or {}
        chosen = dict(enumerate(chosen)) if isinstance(chosen, list) else chosen
        require(
            isinstance(chosen, dict) and set(map(str, chosen)) <= set(map(str, range(n))),
            f"utility.agents must list the utilities of agents 0 to {n - 1}, or map those numbers to them.",
        )
        named = {int(agent): (role, f"utility.agents.{agent}") for agent, role in chosen.items() if role}
        return [self._whole_utility(*named.get(i, (roles.default, "utility.default"))) for i in range(n)]

    def _whole_utility(self, config: Any, key: str) -> Utility:
        """All that one agent maximises."""
        self._taken.clear()
        utility = self.utility(config, key)
        return self._of_each_episode(utility) if self._single_trials else utility

    def _of_each_episode(self, utility: Utility) -> Utility:
        """Budgets stay on expectations, and a sum is the same under either kind of trials."""
        match utility:
            case Constrained():
                return replace(utility, objective=self._of_each_episode(utility.objective))
            case Mix(terms):
                return Mix(tuple((weight, self._of_each_episode(term)) for weight, term in terms))
            case Sum():
                return utility
        return EachEpisode(utility, self.sees_team)

    def visits_read(self, utilities: Utilities) -> int:
        """What a utility of single episodes counts: for each cell nothing (0), its visits (1), or each action's."""
        if not self._single_trials or self.local.gridless:
            return 0
        read: set[str] = set()
        for agent in range(self.spec.n_agents):
            for term in terms_of(utilities.of(agent)):
                if isinstance(term, EachEpisode):
                    read |= term.reads(Steps.blank(self.spec, self.local), agent)
        if "state_action_occupancy" in read and self.spec.parts == 1:
            return self.spec.choices
        return int(bool(read & {"cells", "team"}))

    def _scope(self, settings: Any) -> str:
        """A name that terms share if their settings are equal, and by which agents refer to their sums."""
        return str(self._scopes.setdefault(_hashable(settings), len(self._scopes)))

    def _of_team(self, utility: Utility, settings: Any) -> Utility:
        return utility if isinstance(utility, OfTeam) else OfTeam(utility, self._scope(("team", settings)))

    def _custom(self, config: Mapping[str, Any], key: str) -> Utility:
        self._any_custom = True
        function = custom(config, key)
        utility = function() if accepts(function) else function
        require(
            callable(utility) and accepts(utility, "measure"),
            f"{key}.{TARGET} must be a function of a measure, or make one; give any other argument as a key.",
        )
        return Custom(config[TARGET], utility, self._scope(config))

    def utility(self, config: Any, key: str) -> Utility:
        if is_custom(config):
            return self._custom(config, key)
        if isinstance(config, str) and config.startswith(("return.", "cost.")):
            config = dict(zip(("name", "of"), config.split(".", 1), strict=True))
        with _faults_under(key):
            made: Any = build(OPTIONS, config, key)
        match made:
            case Penalty() | Cost():
                self._require_costs(key)
            case Fair() if made.steep:
                self._any_steep = True
                made = SteepFair(**vars(made))
            case _Coverage():
                return self._of_team(Entropy(), made)
            case _KlPrior() | _Region():
                identity = _hashable(made)
                if identity not in self._tables:
                    with _faults_under(key):
                        self._tables[identity] = self._table(made, key)
                return self._tables[identity]
            case _Mix(weights, terms):
                require(any(weights.values()), f"{key}.weights needs a weight that is not zero.")
                require(set(terms) <= set(weights), f"Each of {key}.terms needs an entry in {key}.weights.")
                used = [(name, weight) for name, weight in weights.items() if weight]
                return Mix(tuple((w, self._term(terms.get(name, name), w, key, name)) for name, w in used))
            case _Constrained():
                objective = self.utility(_objective(made.objective), f"{key}.objective")
                rate, margin = (None if value == "auto" else value for value in (made.rate, made.margin))
                return Constrained(objective, self._budgets(made, key), PiController(rate, margin, self.spec.n_agents))
            case _Roles():
                raise UserError(f"{key}: roles cannot be nested in another utility. Put them at the top.")
        return replace(made, of=name_of(self.spec, made.kind, made.of)) if isinstance(made, Sum) else made

    def _term(self, config: Any, weight: float, key: str, name: str) -> Utility:
        term = self.utility(config, f"{key}.terms.{name}")
        require(
            weight > 0 or not any(isinstance(each, Constrained) for each in terms_of(term)),
            f"{key}.weights.{name} is negative, which would pay that term to break its budget. Make it positive. "
            "To minimise something under a budget, put the negative weight in the constrained term's objective.",
        )
        return term

    def _require_costs(self, key: str) -> None:
        if self.spec.has_cost:
            return
        if self.spec.interface is None:
            raise UserError(f"{key} needs costs, and this env has none. Choose another, such as utility=return.")
        raise UserError(
            f"{key} needs costs, and this env reported none in a trial. If its info has a cost on rare steps only, "
            'set env.cost=info. Otherwise give it an info["cost"] or an env.cost function, or choose another utility, '
            "such as utility=return."
        )

    def _table(self, settings: _KlPrior | _Region, key: str) -> Utility:
        if isinstance(settings, _Region):
            return TimeIn(torch.from_numpy(region_cells(settings.region, self.local, f"{key}.region")))
        columns = Columns.from_config(settings.columns, f"{key}.columns")
        with_actions = settings.over == "state_actions"
        near = kl_prior(settings.prior, columns, with_actions, settings.floor, self.spec, self.local, self.gamma)
        return self._of_team(near.for_a_team(), settings) if settings.shared else near

    def _budgets(self, settings: _Constrained, key: str) -> tuple[Budget, ...]:
        budgets = self._on_costs(settings, f"{key}.budget")
        for name, values in settings.constraints.items():
            budgets += self._constraint(str(name), values, settings, key)
        require(budgets, f"{key} has nothing to hold to: set {key}.budget or {key}.constraints.")
        return tuple(budgets)

    def _on_costs(self, settings: _Constrained, key: str) -> list[Budget]:
        """From one limit; or for several costs, from a list of all their limits or a mapping of some."""
        limits = settings.budget
        if isinstance(limits, list):
            count = max(len(self.spec.cost_names), 1)
            require(len(limits) == count, f"{key} needs a limit for each of the env's {count} costs, not {limits}.")
            limits = dict(zip(self.spec.cost_names or (0,), limits, strict=True))
        elif not isinstance(limits, Mapping):
            limits = {None: limits}
        budgets = []
        for which, limit in limits.items():
            if limit is None:
                continue
            suffix = "" if which is None else f".{which}"
            require(type(limit) in (int, float), f"{key}{suffix} must be a number, not {limit!r}.")
            require(0 <= limit < math.inf, f"{key}{suffix} must be at least 0, and finite, not {limit}.")
            cost = self.utility({"name": "cost", "per": settings.per, "of": which}, key + suffix)
            cost = self._of_team(cost, cost) if settings.shared else cost
            name = self._unused_name("budget" + suffix, "")
            budgets.append(Budget(name, name, cost, float(limit), room=limit))
        return budgets

    def _constraint(self, name: str, values: Any, settings: _Constrained, key: str) -> list[Budget]:
        """An entry of `constraints`: an upper bound, a lower one, or both."""
        where = f"{key}.constraints.{name}"
        usage = f"{where} must be {{of: UTILITY, at_most: LIMIT}}, or the same with at_least."
        require(isinstance(values, Mapping), usage)
        bound = construct(_Bound, values, where)
        limits = {sign: limit for sign, limit in ((1, bound.at_most), (-1, bound.at_least)) if limit is not None}
        require(limits and all(map(math.isfinite, limits.values())), usage)
        quantity = self._bounded(bound, settings.per, where)
        shared = bound.shared
        if shared is None:
            shared = settings.shared and isinstance(quantity, Cost)
        if shared:
            require(
                not any(isinstance(term, Constrained) for term in terms_of(quantity)),
                f"{where}.of cannot have budgets of its own. List them beside it, in {key}.constraints.",
            )
            quantity = self._of_team(quantity, (bound.of, bound.per, settings.per))
        name = self._unused_name(name, "+1", "-1")
        upper = limits.get(1, math.inf)
        room = max(upper - limits.get(-1, 0 if upper >= 0 else -math.inf), 0)  # Most quantities are never negative.
        return [Budget(name, f"{name}{sign:+}", quantity, limit, sign, room=room) for sign, limit in limits.items()]

    def _unused_name(self, wanted: str, *endings: str) -> str:
        """`wanted`, or `wanted_2` and so on, such that no other budget of the agent has it with any of the endings."""
        name = wanted
        number = 1
        while any(name + ending in self._taken for ending in endings):
            number += 1
            name = f"{wanted}_{number}"
        self._taken.update(name + ending for ending in endings)
        return name

    def _bounded(self, bound: _Bound, usual: str, key: str) -> Utility:
        """A cost is summed in the `usual` way, unless its entry says how."""
        quantity = self.utility(bound.of, f"{key}.of")
        if bound.per is None:
            stated = isinstance(bound.of, Mapping) and "per" in bound.of
            return replace(quantity, per=usual) if isinstance(quantity, Cost) and not stated else quantity
        require_choice(f"{key}.per", bound.per, PER)
        if isinstance(quantity, Sum):
            return replace(quantity, per=bound.per)
        require(
            bound.per == "discounted",
            f"{key}.per=episode needs of: cost or of: return. In a utility of your own, call measure.total(values).",
        )
        return quantity


def split_trials(config: Mapping[str, Any]) -> tuple[bool, Mapping[str, Any]]:
    """Whether `trials` is single, and the other keys. A user's function with such an argument keeps that key too."""
    trials = config.get("trials", "infinite")
    if "trials" in config and is_custom(config):
        function = locate(config[TARGET], f"utility.{TARGET}")
        if "trials" in parameters(function) or takes_any_keyword(function):
            return trials == "single", config
    require_choice("utility.trials", trials, ("infinite", "single"))
    return trials == "single", {key: value for key, value in config.items() if key != "trials"}


@contextlib.contextmanager
def _faults_under(key: str) -> Iterator[None]:
    """A term's checks name its keys as they are at the top, such as utility.alpha. This makes them the term's own."""
    try:
        yield
    except UserError as error:
        names = {setting.name for option in OPTIONS.values() for setting in fields(option)} - _HOLDERS
        pattern = rf"(?<![\w./])utility(?=\.({'|'.join(names)})\b)"
        error.args = (re.sub(pattern, lambda _: key, str(error)),)
        raise


def _objective(config: Any) -> Any:
    """A `_target_` is merged into the default objective, {name: return}, and that name is no argument of it."""
    if is_custom(config) and config.get("name") == "return":
        return {key: value for key, value in config.items() if key != "name"}
    return config


def _hashable(settings: Any) -> tuple[Any, ...]:
    """Equal for settings that have the same types, values and order."""
    if is_dataclass(settings):
        return type(settings), _hashable(vars(settings))
    if isinstance(settings, Mapping):
        return dict, _hashable(list(settings.items()))
    if isinstance(settings, list | tuple):
        return tuple(map(_hashable, settings))
    return type(settings), settings
