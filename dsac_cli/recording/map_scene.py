"""Agents and their paths over the env's map."""

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from dsac_cli.envs.base import Env, Episodes
from dsac_cli.envs.builtin.gridworld import Gridworld
from dsac_cli.recording.landmarks import Kind, landmarks
from dsac_cli.recording.plane import Plane

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933")
FILLS = {Kind.UNSAFE_BOX: "#D9C2A3", Kind.UNSAFE_DISC: "#D9C2A3", Kind.WALL: "#555555", Kind.SWITCH: "#F0E442"}
OTHERS = "#999999"
SIZE, CAPTION = 360, 22
MAX_AGENTS_DRAWN, MAX_EPISODES_DRAWN = len(COLOURS), 5


def colour(agent: int) -> str:
    return COLOURS[agent % len(COLOURS)]


def paths(plane: Plane, episodes: Episodes) -> np.ndarray:
    """(agents, episodes, steps, 2) in the unit square, for the first few agents and episodes."""
    observations = episodes.observations[:MAX_AGENTS_DRAWN, :-1, :MAX_EPISODES_DRAWN].swapaxes(1, 2)
    return np.array([[plane.unit(path, agent) for path in own] for agent, own in enumerate(observations)])


def pixel_box(corners: ArrayLike, extent: ArrayLike, width: int, height: int) -> list[float]:
    """A landmark's left, bottom, right and top, as a box in a picture of the extent."""
    low, high = np.reshape(extent, (2, 2)).T
    pixels = (np.reshape(corners, (2, 2)) - low) / (high - low) * (width - 1, 1 - height) + (0, height - 1)
    return [*pixels.min(0), *pixels.max(0)]


def captioned(picture: Image.Image, caption: str) -> Image.Image:
    image = Image.new("RGB", (picture.width, picture.height + CAPTION), "white")
    image.paste(picture, (0, CAPTION))
    ImageDraw.Draw(image).text((2, 3), caption, "black", ImageFont.load_default(14))
    return image


class MapScene:
    """In a large team, only the first agents have colours, goals and trails."""

    def __init__(self, env: Env, plane: Plane, episodes: Episodes) -> None:
        self.env, self.plane, self.episodes = env, plane, episodes
        x0, x1, y0, y1 = plane.extent
        self.height = round(SIZE * min((y1 - y0) / (x1 - x0), 2)) if isinstance(env, Gridworld) else SIZE
        self.paths = self._pixels(paths(plane, episodes))
        self.first_map = self._map(episodes.take(np.arange(1)))

    def trajectories(self) -> Image.Image:
        image = self._map(self.episodes)
        draw = ImageDraw.Draw(image)
        for agent, own in enumerate(self.paths):
            for path in own:
                draw.line(path.ravel().tolist(), colour(agent), 2)
                draw.circle(tuple(path[-1]), 3, colour(agent))
        (drawn, count), n = self.paths.shape[:2], self.env.spec.n_agents
        return captioned(image, f"{count} episodes" + (f", {drawn} of {n:,} agents" if drawn < n else ""))

    def frame(self, t: int, caption: str = "") -> Image.Image:
        """The first episode at step t."""
        image, n = self.first_map.copy(), self.env.spec.n_agents
        draw, radius = ImageDraw.Draw(image), float(np.clip(45 / n**0.5, 2, 9))
        for agent in range(len(self.paths), n):
            place = self._pixels(self.plane.unit(self.episodes.observations[agent, t, :1], agent))[0]
            draw.circle(tuple(place), radius, OTHERS)
        for agent, path in enumerate(self.paths[:, 0, : t + 1]):
            draw.line(path.ravel().tolist(), colour(agent), 2)
            draw.circle(tuple(path[-1]), max(radius, 5), colour(agent), "white")
        return captioned(image, f"{caption}  t = {t}".strip())

    def _pixels(self, unit: np.ndarray) -> np.ndarray:
        return unit * (SIZE - 1, 1 - self.height) + (0, self.height - 1)

    def _map(self, episodes: Episodes) -> Image.Image:
        image = Image.new("RGB", (SIZE, self.height), "white")
        draw = ImageDraw.Draw(image)
        for kind, owner, *corners in landmarks(self.env, self.plane, episodes):
            box = pixel_box(corners, self.plane.extent, *image.size)
            if kind != Kind.GOAL:
                (draw.ellipse if kind == Kind.UNSAFE_DISC else draw.rectangle)(box, FILLS[kind])
            elif owner < MAX_AGENTS_DRAWN:
                draw.ellipse(box, None, colour(int(owner)), 2)
        draw.rectangle((0, 0, SIZE - 1, self.height - 1), None, FILLS[Kind.WALL])
        return image
