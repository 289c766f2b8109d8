"""The wireless task: who holds packets, who sends to which access point, and what comes of it."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from dsac_cli.envs.base import Episodes
from dsac_cli.envs.builtin.wireless import Wireless
from dsac_cli.recording.map_scene import CAPTION, COLOURS, OTHERS, SIZE, captioned

BLUE, RED, GREEN, ORANGE = COLOURS[0], COLOURS[1], COLOURS[2], COLOURS[4]
KEY = {"delivered": GREEN, "collided": RED, "empty or lost": OTHERS, "due now": ORANGE, "due next": BLUE}
MIN_SPACING, MAX_SIZE = 22, 1024
SLOT_MILLISECONDS = 900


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
        frames, columns = [self.frame(t) for t in range(count)], min(count, 2)
        width, height = frames[0].size
        sheet = Image.new("RGB", (columns * (width + CAPTION) - CAPTION, -(-count // columns) * height), "white")
        for k, frame in enumerate(frames):
            sheet.paste(frame, (k % columns * (width + CAPTION), k // columns * height))
        return sheet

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
        image = Image.new("RGB", (size, size + CAPTION), "white")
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
            draw.ellipse(box, None, "#555555")
        _draw_key(draw, size + CAPTION / 2)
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
