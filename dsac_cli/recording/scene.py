"""Agents and their paths over the env's map."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from dsac_cli.envs.base import Env, Episodes
from dsac_cli.envs.builtin.gridworld import Gridworld
from dsac_cli.envs.builtin.navigation import Navigation
from dsac_cli.recording.plane import Plane

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933")
UNSAFE, WALL, SWITCH = "#D9C2A3", "#555555", "#F0E442"
SIZE, CAPTION = 360, 22


def colour(agent: int) -> str:
    return COLOURS[agent % len(COLOURS)]


class Scene:
    def __init__(self, env: Env, plane: Plane, episodes: Episodes) -> None:
        self.env, self.plane, self.episodes = env, plane, episodes
        x0, x1, y0, y1 = plane.extent
        self.height = round(SIZE * min((y1 - y0) / (x1 - x0), 2)) if isinstance(env, Gridworld) else SIZE

    def trajectories(self, count: int = 5) -> Image.Image:
        count = min(count, self.episodes.count)
        image, draw = self._map(f"{count} episodes")
        for agent in range(self.env.spec.n_agents):
            for episode in range(count):
                path = self._path(agent, episode)
                draw.line(path.ravel().tolist(), colour(agent), 2)
                draw.circle(tuple(path[-1]), 3, colour(agent))
        return image

    def frame(self, t: int, caption: str = "") -> Image.Image:
        """The first episode at step t."""
        image, draw = self._map(f"{caption}  t = {t}".strip())
        for agent in range(self.env.spec.n_agents):
            path = self._path(agent, 0)[: t + 1]
            draw.line(path.ravel().tolist(), colour(agent), 2)
            draw.circle(tuple(path[-1]), 9, colour(agent), "white")
        return image

    def _path(self, agent: int, episode: int) -> np.ndarray:
        return self._pixels(self.plane.unit(self.episodes.observations[agent, :-1, episode], agent))

    def _pixels(self, unit: np.ndarray) -> np.ndarray:
        return unit * (SIZE - 1, 1 - self.height) + (0, CAPTION + self.height - 1)

    def _box(self, low: np.ndarray, high: np.ndarray) -> list[float]:
        x0, x1, y0, y1 = self.plane.extent
        corners = self._pixels((np.array([low, high]) - (x0, y0)) / (x1 - x0, y1 - y0))
        return [*corners.min(0), *corners.max(0)]

    def _map(self, caption: str) -> tuple[Image.Image, ImageDraw.ImageDraw]:
        env, image = self.env, Image.new("RGB", (SIZE, self.height + CAPTION), "white")
        draw = ImageDraw.Draw(image)
        on_positions = self.plane.local.coordinates[0, :2].tolist() == [0, 1]
        if isinstance(env, Navigation) and on_positions:
            for rectangle in env.physics.rectangles:
                draw.rectangle(self._box(rectangle[:2], rectangle[2:]), UNSAFE)
            for disc in env.physics.discs:
                draw.ellipse(self._box(disc[:2] - disc[2], disc[:2] + disc[2]), UNSAFE)
            for agent, goal in enumerate(env.goals(self.episodes.states[0, :1])[:, 0]):
                draw.ellipse(self._box(goal - env.goal_radius, goal + env.goal_radius), None, colour(agent), 2)
        if isinstance(env, Gridworld) and on_positions:
            draw.rectangle((0, CAPTION, *image.size), WALL)
            for point, hazard, switch in zip(env.points, env.physics.hazards, env.physics.switches, strict=True):
                fill = UNSAFE if hazard else SWITCH if switch else "white"
                draw.rectangle(self._box(point - 0.5, point + 0.5), fill, "#DDDDDD")
            for agent, goal in enumerate(env.physics.goals):
                if goal >= 0:
                    draw.ellipse(self._box(env.points[goal] - 0.35, env.points[goal] + 0.35), None, colour(agent), 2)
        draw.rectangle((0, 0, SIZE, CAPTION), "white")
        draw.rectangle((0, CAPTION, SIZE - 1, image.height - 1), None, WALL)
        draw.text((2, 3), caption, "black", ImageFont.load_default(14))
        return image, draw
