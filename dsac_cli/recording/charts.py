"""Heatmaps and the communication graph."""

import math

import networkx as nx
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from dsac_cli.recording.scene import SIZE, colour

PANEL, GAP, TEXT = 200, 14, 22
# Five points along viridis.
RAMP = np.array([[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]])
UNVISITED = 225


def _shaded(unit: np.ndarray) -> Image.Image:
    channels = [np.interp(np.nan_to_num(unit), np.linspace(0, 1, len(RAMP)), channel) for channel in RAMP.T]
    return Image.fromarray(np.where(np.isnan(unit)[..., None], UNVISITED, np.stack(channels, -1)).astype(np.uint8))


def heatmap(values: np.ndarray) -> Image.Image:
    """`values` is (agents, x, y), with NaN where there is none. Each agent has its own scale."""
    columns, height = math.ceil(math.sqrt(len(values))), PANEL + 3 * TEXT
    image = Image.new("RGB", (columns * (PANEL + GAP) + GAP, math.ceil(len(values) / columns) * height), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(17)
    for agent, grid in enumerate(values):
        left, top = GAP + agent % columns * (PANEL + GAP), agent // columns * height + TEXT
        finite = grid[np.isfinite(grid)]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
        unit = (grid.T[::-1] - low) / ((high - low) or 1)
        image.paste(_shaded(unit).resize((PANEL, PANEL), Image.Resampling.NEAREST), (left, top))
        image.paste(_shaded(np.tile(np.linspace(0, 1, PANEL), (8, 1))), (left, top + PANEL + 4))
        draw.text((left, top - TEXT), f"agent {agent}", "black", font)
        draw.text((left, top + PANEL + 12), f"{low:.3g}", "black", font)
        draw.text((left + PANEL, top + PANEL + 12), f"{high:.3g}", "black", font, anchor="ra")
    return image


def graph_picture(graph: nx.Graph, rho: float) -> Image.Image:
    image = Image.new("RGB", (SIZE, SIZE), "white")
    draw, font, n = ImageDraw.Draw(image), ImageFont.load_default(17), len(graph)
    angles = 2 * np.pi * np.arange(n) / n
    places = (SIZE * (0.5 + 0.42 * np.stack([np.sin(angles), -np.cos(angles)], -1))).tolist()
    for a, b in graph.edges:
        draw.line(places[a] + places[b], "#777777", 2)
    for agent, place in enumerate(places):
        draw.circle(place, min(13, 400 / n), colour(agent))
        if n <= 32:
            draw.text(place, str(agent), "white", font, anchor="mm")
    draw.text((4, 4), f"rho = {rho:.3f}", "black", font)
    return image
