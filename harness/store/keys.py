"""What makes two runs the same. A run's identity lists all that decides it, and its key digests that.

Our own code counts by its behaviour versions, never by its text.
"""

from collections.abc import Mapping
from typing import Any

from signalbench.harness.digests import digest

Identity = dict[str, Any]
# A trace only adds a file to the run. The detection counts as the identity's sensor, however it is spelt.
NOT_DECIDING = ("trace", "detection")


def run_key(identity: Identity, default_settings: Mapping[str, Any]) -> str:
    """Settings at their defaults are left out, so that a new option leaves every key as it is."""
    return digest(_deciding(identity, default_settings))


def changes(before: Identity, now: Identity, default_settings: Mapping[str, Any]) -> list[str]:
    """The names of the parts in which two identities differ, to tell a user why a run is made."""
    before, now = _deciding(before, default_settings), _deciding(now, default_settings)
    names = []
    for name in _differing(before, now):
        if name == "settings":
            names.append(f"settings ({', '.join(_differing(before[name], now[name]))})")
        else:
            names.append(name)
    return names


def _differing(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    return [name for name in {**now, **before} if before.get(name) != now.get(name)]


def _deciding(identity: Identity, default_settings: Mapping[str, Any]) -> Identity:
    settings = {
        name: value
        for name, value in identity.get("settings", {}).items()
        if name not in NOT_DECIDING and value != default_settings.get(name)
    }
    return identity | {"settings": settings}
