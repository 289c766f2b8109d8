"""Heatmaps and the communication graph."""

import networkx as nx
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from dsac_cli.drawing.scene import SIZE, colour

PANEL, GAP, TEXT = 160, 10, 20
# Five points along viridis.
RAMP = np.array([[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]])
UNVISITED = 225


def _shaded(unit: np.ndarray) -> Image.Image:
    channels = [np.interp(np.nan_to_num(unit), np.linspace(0, 1, len(RAMP)), channel) for channel in RAMP.T]
    return Image.fromarray(np.where(np.isnan(unit)[..., None], UNVISITED, np.stack(channels, -1)).astype(np.uint8))


def heatmap(values: np.ndarray) -> Image.Image:
    """`values` is (agents, x, y), with NaN where there is none. Each agent has its own scale."""
    image = Image.new("RGB", (len(values) * (PANEL + GAP) + GAP, PANEL + 3 * TEXT), "white")
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(13)
    for agent, grid in enumerate(values):
        left, finite = GAP + agent * (PANEL + GAP), grid[np.isfinite(grid)]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
        unit = (grid.T[::-1] - low) / ((high - low) or 1)
        image.paste(_shaded(unit).resize((PANEL, PANEL), Image.Resampling.NEAREST), (left, TEXT))
        image.paste(_shaded(np.tile(np.linspace(0, 1, PANEL), (8, 1))), (left, PANEL + TEXT + 6))
        draw.text((left, 2), f"agent {agent}", "black", font)
        draw.text((left, PANEL + 2 * TEXT), f"{low:.3g}", "black", font)
        draw.text((left + PANEL, PANEL + 2 * TEXT), f"{high:.3g}", "black", font, anchor="ra")
    return image


def graph_picture(graph: nx.Graph, rho: float) -> Image.Image:
    image = Image.new("RGB", (SIZE, SIZE), "white")
    draw, font, n = ImageDraw.Draw(image), ImageFont.load_default(13), len(graph)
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
