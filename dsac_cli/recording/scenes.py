"""Chooses how an env's episodes are pictured."""

from dsac_cli.envs.base import Env, Episodes
from dsac_cli.envs.builtin.wireless import Wireless
from dsac_cli.recording.map_scene import MapScene
from dsac_cli.recording.plane import Plane
from dsac_cli.recording.wireless_scene import WirelessScene
from dsac_cli.utilities.local_state import LocalState


def scene_of(env: Env, local: LocalState, episodes: Episodes) -> MapScene | WirelessScene:
    if isinstance(env, Wireless):
        return WirelessScene(env, episodes)
    return MapScene(env, Plane(env, local), episodes)
