"""TensorBoard's tags: what each is called, what it means, and which are shown first."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from dsac_cli.recording.budgets import Limit

# The Time Series tab sorts its groups by name and opens the first, so these copies must sort before `consensus/`.
# The utility and the budgets come before them, under tags that name the task.
GOAL, BOUNDED = "at_a_glance/0_utility", "at_a_glance/0b_budget"
GLANCE = {
    "entropy": "at_a_glance/1_entropy",
    "cost": "at_a_glance/2_cost",
    "return": "at_a_glance/3_return",
    "consensus_error": "at_a_glance/4_log10_consensus_error",
}
COLUMN_TAGS = {
    "consensus_error": "consensus/error",
    "relative_consensus_error": "consensus/relative_error",
    "explained": "consensus/explained",
    "bytes_sent": "run/bytes_sent",
    "env_steps": "run/env_steps",
}
METRICS = {
    "utility": "The utility, which the agent maximises.",
    "entropy": "The entropy of the occupancy over local states, in nats. Higher means that more ground is covered.",
    "return": "The undiscounted sum of an episode's rewards.",
    "cost": "The discounted sum of an episode's costs.",
    "episode_cost": "The plain sum of an episode's costs.",
    "constraint": "The quantity that this budget bounds.",
    "success": "The share of episodes that end with the agent at its goal, or with success in the env's info.",
    "info": "This entry of the env's info, as a mean over the steps of an episode that have it.",
    "info_sum": "The sum over an episode of this entry of the env's info.",
    "info_last": "The last value in an episode of this entry of the env's info.",
    "consensus_error": "The squared distance from the agent's copy of the critic to the mean copy, after mixing.",
    "relative_consensus_error": "The agent's consensus error, relative to the squared norm of the mean critic.",
    "explained": "The share of the team's shadow reward that the agent's copy of the critic explains.",
}
SOURCES = {
    "team": "The mean over agents, on the training batch.",
    "eval": "The mean over agents, on fresh episodes.",
    "per_agent": "One agent's value, on the training batch.",
}
DESCRIPTIONS = {
    "consensus/error": "How far the copies of the critic disagree after mixing: the sum over agents of the squared "
    "distance to the mean copy. More mixing rounds lower it. Read it on a log axis.",
    "consensus/relative_error": "A copy's squared distance to the mean critic, over that critic's squared norm, "
    "averaged over agents. Critics of different sizes compare by it.",
    "consensus/explained": "The share of the team's shadow reward that an agent's copy of the critic explains, "
    "averaged over agents. Near 1, each agent knows what the team gains. Only the log sees this; no agent does.",
    **{f"{group}/team_entropy": "The entropy of the team's mean occupancy, in nats." for group in ("team", "eval")},
    **{f"{group}/least_return": "The return of the agent that is worst off." for group in ("team", "eval")},
    "consensus/graph": "Who exchanges critics with whom. One round of mixing shrinks disagreement by rho or more.",
    "exact/utility": "The policy's true utility, computed from the env's model.",
    "exact/gap": "The optimum less the policy's true utility. For a team the optimum is an upper bound.",
    "exact/squared_gradient": "The squared norm of the policy gradient, computed from the env's model.",
    "learner/policy_entropy": "The entropy of the choice of action, in nats. An early collapse ends exploration.",
    "learner/critic_loss": "The squared error of the mixed critic on its targets.",
    "learner/baseline_loss": "The squared error of the value function, the value of a state.",
    "learner/actor_gradient_norm": "The norm of the policy's gradient. Spikes call for a lower train.actor_lr.",
    "learner/critic_gradient_norm": "The norm of the critic's gradient. Spikes call for a lower train.critic_lr.",
    "learner/clipped_share": "The share of steps whose probability ratio was clipped. It grows with the step size.",
    "learner/actor_step_size": "train.actor_lr, as the schedule has shaped it.",
    "learner/critic_step_size": "train.critic_lr, as the schedule has shaped it.",
    "learner/counted_agents": "How many agents' rewards an agent counts, its own included, averaged over agents.",
    "learner/batch": "The number of episodes in the batch.",
    "budget": "The limit that a budget sets on this metric. The Custom Scalars tab draws the two together.",
    "learner/multiplier": "The Lagrange multiplier of this constraint, averaged over agents. It rises while the "
    "budget is broken.",
    "learner/margin": "How far inside this budget's limit training aims, averaged over agents. See utility.margin.",
    "maps/occupancy": "Where each of the first agents spends its discounted time. Each panel has its own scale.",
    "maps/shadow_reward": "What the utility pays for one more visit to each cell. Grey cells were not visited.",
    "maps/team_occupancy": "The team's mean occupancy. A fuller cell has a larger square, in its visitors' colours.",
    "maps/influence": "Who is seen to affect whom. Row i shows how far agent i counts each agent's rewards, from 0 "
    "to 1. It cannot count those in grey. A large team shows its first 64 agents.",
    "maps/returns": "Each agent's return on fresh episodes, from the least to the greatest.",
    "maps/trajectories": "Fresh episodes of the current policies.",
    "run/bytes_sent": "Bytes sent along all edges of the graph so far, as the link codes them.",
    "run/env_steps": "Joint steps of the env so far.",
    "run/rho": "The factor by which one round of mixing shrinks disagreement, at worst. It is 0 on a complete graph.",
    "run/steps_per_second": "Steps of the env for each second of the run so far.",
    GOAL: f"{METRICS['utility']} {SOURCES['team']}",
    BOUNDED: f"What this budget bounds. {SOURCES['team']}",
    **{tag: f"{METRICS[name]} {SOURCES['team']}" for name, tag in GLANCE.items()},
    GLANCE["consensus_error"]: "The logarithm of consensus/error: one unit lower is ten times less disagreement.",
}


def label_of(config: Mapping[str, Any]) -> str:
    """The name of a run's method."""
    algo = config.get("algo", {})
    return str(config.get("label") or algo.get("_target_") or algo.get("name") or "unnamed")


def task_of(config: Mapping[str, Any]) -> str:
    """Such as "grid: constrained return utility"."""
    env, utility = config.get("env", {}), config.get("utility", {})
    terms = [utility, utility.get("objective", "return")] if utility.get("name") == "constrained" else [utility]
    return f"{_name(env)}: {' '.join(map(_name, terms))} utility"


def _name(section: Any) -> str:
    if not isinstance(section, Mapping):
        return str(section)
    return str(section.get("_target_") or section.get("id") or section.get("name") or "unnamed")


def statement(verdict: Mapping[str, Any]) -> str:
    """Of a budget, such as "cost at most 0.5"."""
    whose = "the team's " if verdict.get("shared") else ""
    return f"{whose}{verdict['metric']} {verdict['bound'].replace('_', ' ')} {verdict['limit']:.6g}"


def layout(task: str, limits: Sequence["Limit"]) -> dict[str, dict[str, str]]:
    """The Custom Scalars tab: sections, their charts, and a regular expression for each chart's tags."""
    charts = {"Utility": "team/utility"}
    for limit in limits:
        name, line = re.escape(limit.metric), "threshold" if limit.soft else "budget"
        charts[f"{limit.metric}, and its {line}"] = f"(team|eval)/{name}|budget/{name}/at_.*"
    if all(limit.metric != "cost" for limit in limits):
        charts["Discounted cost"] = "team/cost"
    charts["Consensus error (log10)"] = GLANCE["consensus_error"]
    usual = ("utility", "return", "cost")
    return {
        task: charts | {"Entropy (nats)": "team/entropy", "Return": "team/return"},
        "On fresh episodes": {name.capitalize(): f"eval/{name}" for name in (*usual, "success")},
        "Each agent": {name.capitalize(): rf"per_agent_\d+/{name}" for name in (*usual, "explained")},
    }


def goal_copies(task: str, limits: Sequence["Limit"]) -> dict[str, str]:
    """The first tags of the Time Series tab, each with the metric that it copies."""
    budgets = {f"{BOUNDED}: {statement(vars(limit))}": limit.metric for limit in limits if not limit.soft}
    return {f"{GOAL}: {task}": "utility"} | budgets


def budget_lines(limits: Sequence["Limit"]) -> dict[str, float]:
    """The limits by tag. A second one of the same kind, such as another role's, is numbered."""
    lines, seen = {}, Counter[str]()
    for limit in limits:
        seen[tag := f"budget/{limit.metric}/{limit.bound}"] += 1
        lines[tag if seen[tag] == 1 else f"{tag}_{seen[tag]}"] = limit.limit
    return lines


def scalars_of(row: dict[str, float]) -> dict[str, float]:
    """A row of metrics.csv, by tag."""
    scalars = {GLANCE[name]: row[name] for name in ("entropy", "cost", "return")}
    # A run cannot ask TensorBoard for a log axis.
    if row["consensus_error"] > 0:
        scalars[GLANCE["consensus_error"]] = math.log10(row["consensus_error"])
    unknown = [column for column, value in row.items() if column.startswith("info") and math.isnan(value)]
    return scalars | {_tag(column): value for column, value in row.items() if column not in ("iteration", *unknown)}


def _tag(column: str) -> str:
    return COLUMN_TAGS.get(column) or (column.replace("_", "/", 1) if column.startswith("exact_") else f"team/{column}")


def description(tag: str) -> str:
    """Empty for a tag of a user's own, such as one that their algorithm logs under `learner/`."""
    group, _, name = tag.partition("/")
    source = SOURCES.get(group.rstrip("_0123456789"))
    if source and (kind := name.partition(".")[0]) in METRICS:
        return f"{METRICS[kind]} {source}"
    return DESCRIPTIONS.get(group if group == "budget" else re.split("[.:]", tag)[0], "")
