"""Pictures of episodes: agents and their paths over the env's map, or the traffic of the wireless task."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from dsac_cli.envs.base import Env, Episodes
from dsac_cli.envs.builtin.gridworld import Gridworld
from dsac_cli.envs.builtin.wireless import Wireless
from dsac_cli.recording.charts import COLOURS, DARK, SIZE, TEXT, captioned, colour, sheet, with_landmarks
from dsac_cli.recording.plane import Plane, landmarks
from dsac_cli.utilities.local_state import LocalState

OTHERS = "#999999"
MAX_AGENTS_DRAWN, MAX_EPISODES_DRAWN = len(COLOURS), 5

# Of the wireless task.
BLUE, RED, GREEN, _, ORANGE = COLOURS[:5]
KEY = {"delivered": GREEN, "collided": RED, "empty or lost": OTHERS, "due now": ORANGE, "due next": BLUE}
MIN_SPACING, MAX_SIZE = 22, 1024
SLOT_MILLISECONDS = 900


def paths(plane: Plane, episodes: Episodes) -> np.ndarray:
    """(agents, episodes, steps, 2) in the unit square, for the first few agents and episodes."""
    observations = episodes.observations[:MAX_AGENTS_DRAWN, :-1, :MAX_EPISODES_DRAWN].swapaxes(1, 2)
    return np.array([[plane.unit(path, agent) for path in own] for agent, own in enumerate(observations)])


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
        return with_landmarks(image, landmarks(self.env, self.plane, episodes), self.plane.extent)


class WirelessScene:
    """An agent is a disc whose halves are its two packets. An access point is a square between four agents."""

    def __init__(self, env: Wireless, episodes: Episodes) -> None:
        self.env, self.episodes = env, episodes
        self.spacing = min(max(SIZE / env.side, MIN_SPACING), MAX_SIZE / env.side)
        self.agents, self.points = self._places(env.side, 0.5), self._places(env.side - 1, 1.0)

    def _places(self, side: int, margin: float) -> list[list[float]]:
        rows, columns = np.divmod(np.arange(side**2), side)
        return ((np.stack([columns, rows], -1) + margin) * self.spacing).tolist()

    def trajectories(self) -> Image.Image:
        """The first slots of an episode: four, where the grid is small enough for that."""
        count = min(4 if self.spacing > MIN_SPACING else 1, self.episodes.horizon)
        return sheet([self.frame(t) for t in range(count)])

    def outcomes(self, t: int) -> list[tuple[int, int, str]]:
        """The agent, its point and what became of each transmission in slot t of the first episode."""
        chosen = self.env.physics.points[np.arange(len(self.agents)), self.episodes.actions[:, t, 0, 0]]
        senders = np.flatnonzero(chosen >= 0)
        callers, paid = np.bincount(chosen[senders]), self.episodes.rewards[:, t, 0] > 0
        return [
            (i, chosen[i], "delivered" if paid[i] else "collided" if callers[chosen[i]] > 1 else "empty or lost")
            for i in senders.tolist()
        ]

    def frame(self, t: int, caption: str = "") -> Image.Image:
        size, outcomes = round(self.spacing * self.env.side), self.outcomes(t)
        image = Image.new("RGB", (size, size + TEXT), "white")
        draw, radius, half = ImageDraw.Draw(image), 0.22 * self.spacing, 0.11 * self.spacing
        for agent, point, outcome in outcomes:
            draw.line(self.agents[agent] + self.points[point], KEY[outcome], max(1, round(self.spacing / 12)))
        fills = {point: KEY[outcome] for _, point, outcome in outcomes}
        for point, (x, y) in enumerate(self.points):
            draw.rectangle((x - half, y - half, x + half, y + half), fills.get(point, "white"), OTHERS)
        for (x, y), (now, later) in zip(self.agents, self.episodes.states[t, 0].reshape(-1, 2), strict=True):
            box = (x - radius, y - radius, x + radius, y + radius)
            draw.pieslice(box, 90, 270, ORANGE if now else "white")
            draw.pieslice(box, -90, 90, BLUE if later else "white")
            draw.ellipse(box, None, DARK)
        _draw_key(draw, size + TEXT / 2)
        delivered, collided = (sum(outcome == kind for *_, outcome in outcomes) for kind in ("delivered", "collided"))
        image = captioned(image, f"{caption}  t = {t}: {delivered} delivered, {collided} collided".strip())
        image.info["duration"] = SLOT_MILLISECONDS
        return image


def _draw_key(draw: ImageDraw.ImageDraw, y: float) -> None:
    font, x = ImageFont.load_default(11), 2.0
    for name, fill in KEY.items():
        (draw.ellipse if name.startswith("due") else draw.rectangle)((x, y - 4, x + 8, y + 4), fill)
        draw.text((x + 12, y), name, "black", font, anchor="lm")
        x += 21 + draw.textlength(name, font)


def scene_of(env: Env, local: LocalState, episodes: Episodes) -> MapScene | WirelessScene:
    if isinstance(env, Wireless):
        return WirelessScene(env, episodes)
    return MapScene(env, Plane(env, local), episodes)
