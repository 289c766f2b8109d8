"""Pictures of arrays: maps, returns, influence and the graph. The report shares their colours and landmarks."""

import math
from collections.abc import Iterator
from enum import IntEnum
from typing import TYPE_CHECKING, Any

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont

if TYPE_CHECKING:
    import networkx as nx

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999933")
# Five points along viridis.
RAMP = np.array([[68, 1, 84], [59, 82, 139], [33, 145, 140], [94, 201, 98], [253, 231, 37]])
UNVISITED, DARK = 225, "#555555"
SIZE, PANEL, TEXT = 360, 200, 22  # pixels
MAX_NODES_DRAWN, MAX_TICKS = 32, 10


class Kind(IntEnum):
    """Of a landmark. Run folders store these numbers."""

    UNSAFE_BOX = 0
    UNSAFE_DISC = 1
    WALL = 2
    SWITCH = 3
    GOAL = 4


def colour(agent: int) -> str:
    return COLOURS[agent % len(COLOURS)]


def shapes(landmarks: np.ndarray, agent: int | None = None) -> Iterator[tuple[bool, Any, str | None, str | None]]:
    """Whether each is round, its corners, fill and outline. Over an `agent`'s heatmap, only walls are filled."""
    for kind, owner, *corners in landmarks:
        fill = {Kind.WALL: DARK, Kind.SWITCH: "#F0E442"}.get(kind)
        if kind != Kind.GOAL:
            filled = agent is None or kind == Kind.WALL
            look = (fill or "#D9C2A3", None) if filled else (None, fill or "#FF5544")
            yield kind == Kind.UNSAFE_DISC, corners, *look
        elif owner == agent or (agent is None and owner < len(COLOURS)):
            yield True, corners, None, "white" if owner == agent else colour(int(owner))


def with_landmarks(image: Image.Image, landmarks: np.ndarray, extent: Any, agent: int | None = None) -> Image.Image:
    """Draws them, and a frame, on a picture of the extent."""
    draw, (low, high) = ImageDraw.Draw(image), np.reshape(extent, (2, 2)).T
    right, bottom = image.width - 1, image.height - 1
    for is_round, corners, fill, outline in shapes(landmarks, agent):
        pixels = (np.reshape(corners, (2, 2)) - low) / (high - low) * (right, -bottom) + (0, bottom)
        (draw.ellipse if is_round else draw.rectangle)([*pixels.min(0), *pixels.max(0)], fill, outline, 2)
    draw.rectangle((0, 0, right, bottom), None, DARK)
    return image


def captioned(picture: Image.Image, caption: str) -> Image.Image:
    image = Image.new("RGB", (picture.width, picture.height + TEXT), "white")
    image.paste(picture, (0, TEXT))
    ImageDraw.Draw(image).text((2, 3), caption, "black", ImageFont.load_default(14))
    return image


def sheet(pictures: list[Image.Image]) -> Image.Image:
    """Pictures of one size, in rows."""
    columns, (width, height) = math.ceil(math.sqrt(len(pictures))), pictures[0].size
    image = Image.new("RGB", (columns * (width + TEXT) - TEXT, math.ceil(len(pictures) / columns) * height), "white")
    for k, picture in enumerate(pictures):
        image.paste(picture, (k % columns * (width + TEXT), k // columns * height))
    return image


def _shaded(unit: np.ndarray, side: int) -> Image.Image:
    channels = [np.interp(np.nan_to_num(unit), np.linspace(0, 1, len(RAMP)), channel) for channel in RAMP.T]
    pixels = np.where(np.isnan(unit)[..., None], UNVISITED, np.stack(channels, -1)).astype(np.uint8)
    return Image.fromarray(pixels).resize((side, side), Image.Resampling.NEAREST)


def _with_scale(panel: Image.Image, low: float, high: float) -> Image.Image:
    side = panel.width
    image = Image.new("RGB", (side, side + 2 * TEXT), "white")
    image.paste(panel)
    image.paste(_shaded(np.linspace(0, 1, side)[None], side).crop((0, 0, side, 8)), (0, side + 4))
    for x, value, anchor in ((0, low, "la"), (side, high, "ra")):
        ImageDraw.Draw(image).text((x, side + 14), f"{value:.3g}", "black", ImageFont.load_default(14), anchor)
    return image


def heatmap(values: np.ndarray, extent: np.ndarray, landmarks: np.ndarray) -> Image.Image:
    """`values` is (agents, x, y), with NaN where there is none. Each agent has its own scale."""
    panels = []
    for agent, grid in enumerate(values):
        finite = grid[np.isfinite(grid)]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 0)
        panel = with_landmarks(_shaded((grid.T[::-1] - low) / ((high - low) or 1), PANEL), landmarks, extent, agent)
        panels.append(captioned(_with_scale(panel, low, high), f"agent {agent}"))
    return sheet(panels)


def team_colours(shares: np.ndarray) -> np.ndarray:
    """(y, x, 3) from the top, for `shares` (agents, x, y). A cell has a square whose area is its occupancy,
    in stripes as wide as the agents' parts of that. More agents than the palette has colours go round the colour wheel.
    """
    n, side = len(shares), max(2 * SIZE // max(shares.shape[1:]), 1)
    names = COLOURS[:n] if n <= len(COLOURS) else [f"hsv({360 * k // n},75%,85%)" for k in range(n)]
    palette = np.array([ImageColor.getrgb(name) for name in (*names, "white")], np.uint8)
    bounds = shares.cumsum(0)[..., None]
    total = bounds[-1]
    # A few cells, such as the starts, may be far fuller than the rest.
    widths = np.sqrt(total / np.percentile(total[total > 0], 90)).clip(1e-6, 1)
    places = ((np.arange(side) + 0.5) / side - 0.5) / widths + 0.5  # (x, y, pixels): from 0 to 1 within the square
    owners, inside = (bounds[:-1] < places * total).sum(0), (places > 0) & (places < 1) & (total > 0)
    pixels = np.where(inside[..., None] & inside[:, :, None], owners[..., None], n).transpose(1, 3, 0, 2)
    return palette[pixels.reshape(shares.shape[2] * side, -1)[::-1]]


def team_map(shares: np.ndarray, extent: np.ndarray, landmarks: np.ndarray) -> Image.Image:
    image = Image.fromarray(team_colours(shares)).resize((SIZE, SIZE), Image.Resampling.BOX)
    walls = landmarks[landmarks[:, 0] == Kind.WALL]
    return captioned(with_landmarks(image, walls, extent), "the team's occupancy, by agent")


def returns_picture(returns: np.ndarray) -> Image.Image:
    """A bar for each agent, from the worst-off to the best."""
    image, order = Image.new("RGB", (SIZE, PANEL), "white"), np.argsort(returns, kind="stable")
    draw, low, high = ImageDraw.Draw(image), min(returns.min(), 0), max(returns.max(), 0)
    heights = (high - np.append(np.nan_to_num(returns), 0)) / ((high - low) or 1) * (PANEL - 1)
    edges, gap = np.linspace(0, SIZE, len(returns) + 1), 2 * (len(returns) <= MAX_NODES_DRAWN)
    for left, right, agent in zip(edges[:-1], edges[1:], order.tolist(), strict=True):
        top, bottom = sorted((heights[agent], heights[-1]))
        draw.rectangle((left, top, right - gap, bottom), colour(agent if len(returns) <= len(COLOURS) else 0))
    return captioned(image, f"returns, from {returns.min():.4g} (agent {order[0]}) to {returns.max():.4g}")


def influence_picture(matrix: np.ndarray) -> Image.Image:
    """Row i shows how far agent i counts each agent's rewards, from 0 to 1. NaN, where it cannot, is grey."""
    n, margin = len(matrix), 2 * TEXT
    cell = max(SIZE // n, 1)
    image = Image.new("RGB", (margin + n * cell + TEXT, 2 * margin + n * cell - TEXT), "white")
    image.paste(_with_scale(_shaded(matrix, n * cell), 0, 1), (margin, TEXT))
    draw, font = ImageDraw.Draw(image), ImageFont.load_default(14)
    for agent in range(0, n, math.ceil(n / MAX_TICKS)):
        middle = (agent + 0.5) * cell
        draw.text((margin + middle, TEXT - 4), str(agent), "black", font, anchor="ms")
        draw.text((margin - 4, TEXT + middle), str(agent), "black", font, anchor="rm")
    return captioned(image, "how far a row's agent is seen to affect a column's")


def graph_picture(graph: "nx.Graph", rho: float) -> Image.Image:
    """A small team on a circle; a large one as its adjacency matrix, since lines would fill the circle."""
    image = Image.new("RGB", (SIZE, SIZE), "white")
    draw, font, n = ImageDraw.Draw(image), ImageFont.load_default(17), len(graph)
    if n > MAX_NODES_DRAWN:
        side, ends = min(n, SIZE // 2), np.array(graph.edges).T
        rows, columns = ends * side // n
        matrix = np.full((side, side), 240, np.uint8)
        matrix[rows, columns] = 0
        matrix = matrix if graph.is_directed() else np.minimum(matrix, matrix.T)
        image.paste(Image.fromarray(matrix).resize((SIZE, SIZE), Image.Resampling.NEAREST))
        return captioned(image, f"adjacency of {n:,} agents, rho = {rho:.4f}")
    angles = 2 * np.pi * np.arange(n) / n
    places = (SIZE * (0.5 + 0.45 * np.stack([np.sin(angles), -np.cos(angles)], -1))).tolist()
    for a, b in graph.edges:
        draw.line(places[a] + places[b], "#777777", 2)
        if graph.is_directed():
            start, end = complex(*places[a]), complex(*places[b])
            back = (start - end) / abs(start - end)
            head = [end + back * corner for corner in (13, 27 + 6j, 27 - 6j)]
            draw.polygon([(point.real, point.imag) for point in head], "#444444")
    for agent, place in enumerate(places):
        draw.circle(place, 13, colour(agent))
        draw.text(place, str(agent), "white", font, anchor="mm")
    return captioned(image, f"rho = {rho:.3f}")
