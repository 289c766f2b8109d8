"""Everything that a run writes down about itself as it goes. All ranks take part, and rank 0 writes."""

from typing import Any

import numpy as np

from dsac_cli.envs.base import Episodes
from dsac_cli.errors import warn
from dsac_cli.recording import heatmaps
from dsac_cli.recording.budgets import team_limits
from dsac_cli.recording.charts import graph_picture, heatmap, influence_picture, returns_picture, team_map
from dsac_cli.recording.logs import Logs
from dsac_cli.recording.metrics import (
    agent_returns,
    cooperation_metrics,
    influence_matrix,
    joint_metrics,
    learner_metrics,
    over_team,
    team_metrics,
    under_both_trials,
)
from dsac_cli.recording.scenes import scene_of
from dsac_cli.run.checks.diagnosis import Diagnosis
from dsac_cli.run.evaluation.ground_truth import GroundTruth
from dsac_cli.run.evaluation.scores import fresh_episodes, utility_interval
from dsac_cli.run.evaluation.stopping import further_count, is_sure
from dsac_cli.run.evaluation.verdicts import verdicts
from dsac_cli.run.experiment.assembly import Experiment
from dsac_cli.run.observer import Observer
from dsac_cli.storage.folder import RunFolder
from dsac_cli.storage.inputs import OCCUPANCY_FILE
from dsac_cli.storage.writing import write_atomically


class Recorder:
    def __init__(self, experiment: Experiment, folder: RunFolder, observer: Observer, lengths: dict[str, int]) -> None:
        self.experiment = experiment
        self.folder = folder
        self.observer = observer
        self.parts = experiment.parts
        self.truth = GroundTruth(experiment)
        if self.truth.note:
            warn(self.truth.note)
        writes = self.parts.rollout.ranks.rank == 0
        limits = team_limits(self.parts)
        self.logs = Logs(folder.path, folder.manifest(), lengths, limits) if writes else None
        self.diagnosis = Diagnosis(experiment)
        ranks = self.parts.rollout.ranks
        # Up to format 4, all runs were scored on the same episodes, and those runs keep them.
        self.seed = ranks.broadcast(writes and folder.manifest()["first_format"] > 4) * experiment.config.seed
        self.conclusions: dict[str, Any] = {}

    def _metrics(self, episodes: Episodes) -> dict[str, np.ndarray]:
        return team_metrics(self.parts, episodes, self.experiment.algorithm.critic_parameters)

    def _scores(self, episodes: Episodes) -> dict[str, float]:
        means = over_team(self._metrics(episodes)).items()
        told = {name: value for name, value in means if not (name.startswith("info") and np.isnan(value))}
        return told | joint_metrics(self.parts, episodes)

    def row(self, iteration: int, env_steps: int, rate: float, trained_on: Episodes) -> None:
        episodes = self.experiment.algorithm.observe(iteration, trained_on)
        agents = self._metrics(episodes) | cooperation_metrics(self.experiment.algorithm)
        learner = learner_metrics(self.experiment.algorithm)
        if self.logs:
            row: dict[str, Any] = {"iteration": iteration, "env_steps": env_steps, **over_team(agents)}
            row |= {"bytes_sent": self.parts.gossip.bytes_sent, **self.truth.metrics()}
            row |= joint_metrics(self.parts, episodes)
            others = {"run/steps_per_second": rate, "run/rho": self.experiment.setting.rho}
            self.logs.row(row, agents, others | {f"learner/{name}": value for name, value in learner.items()})
            self.observer.update(row, rate)

    def inspect(self, iteration: int, before: float, share: float, env_steps: int) -> dict[str, float]:
        """Evaluate and draw, if either is due once the share of the training done has grown from `before` to `share`.

        The last iteration does both, and its metrics are the final ones.
        """
        config = self.experiment.config
        figures = config.log.figures
        last = share == 1
        drawn = figures and (last or share * figures // 1 > before * figures // 1)
        scored = last or (config.eval.every and iteration % config.eval.every == 0)
        if not (drawn or scored):
            return {}
        episodes = fresh_episodes(self.experiment, config.eval.episodes, self.seed)
        if drawn:
            self._draw(iteration, episodes)
        if self.logs:
            for message in self.diagnosis.news(episodes, at_the_end=last):
                warn(message)
        if not scored:
            return {}
        metrics = self.conclude(env_steps, episodes) if last else self._scores(episodes)
        if self.logs:
            self.logs.evaluation(iteration, metrics)
        return metrics

    def conclude(self, env_steps: int, episodes: Episodes | None = None) -> dict[str, float]:
        """The last evaluation, of a run of so many steps. It returns the final metrics, and sets `conclusions`."""
        config = self.experiment.config
        episodes = episodes or fresh_episodes(self.experiment, config.eval.episodes, self.seed)
        while True:
            utility = utility_interval(self.parts, episodes)
            budgets = verdicts(self.parts, episodes)
            enough = not config.eval.auto or self.parts.rollout.ranks.broadcast(is_sure(utility, budgets))
            if enough or not (count := further_count(episodes, env_steps, config.local_state)):
                break
            further = fresh_episodes(self.experiment, count, self.seed, after=episodes.count)
            episodes = Episodes.joined([episodes, further])
        learner = learner_metrics(self.experiment.algorithm)
        for budget in budgets:
            name = f"margin.{budget['name']}"
            budget["margin"] = learner.get(
                name + ("+1" if budget["bound"] == "at_most" else "-1"), learner.get(name, 0)
            )
        self.conclusions = {
            "evaluation": {"episodes": episodes.count, "seed": self.seed},
            "utility_interval": utility[1:],
            "budgets": budgets,
            "returns": agent_returns(episodes).tolist(),
        }
        if self.logs and (occupancy := heatmaps.occupancy_file(self.parts, episodes)):
            write_atomically(self.folder.path / OCCUPANCY_FILE, occupancy)
        return self._scores(episodes) | under_both_trials(self.parts, episodes)

    def _draw(self, iteration: int, episodes: Episodes) -> None:
        experiment = self.experiment
        arrays = heatmaps.heatmaps(self.parts, episodes)
        arrays |= influence_matrix(experiment.algorithm)
        if self.logs:
            write_atomically(self.folder.path / "heatmaps" / f"{iteration:08}.npz", heatmaps.packed(arrays))
            pictures = {
                f"maps/{name}": heatmap(arrays[name], arrays["extent"], arrays["landmarks"])
                for name in ("occupancy", "shadow_reward")
            }
            pictures["maps/trajectories"] = scene_of(experiment.env, self.parts.local, episodes).trajectories()
            if "shares" in arrays:
                pictures["maps/team_occupancy"] = team_map(arrays["shares"], arrays["extent"], arrays["landmarks"])
            if "influence" in arrays:
                pictures["maps/influence"] = influence_picture(arrays["influence"])
            if self.parts.spec.n_agents > 1:
                pictures["maps/returns"] = returns_picture(agent_returns(episodes))
            if iteration == 0:
                pictures["consensus/graph"] = graph_picture(experiment.graph, experiment.setting.rho)
            self.logs.pictures(iteration, pictures)
