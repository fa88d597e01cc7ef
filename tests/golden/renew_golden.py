"""`make golden`: makes the golden runs again, and writes their digests."""

import json
import platform
import tempfile
from pathlib import Path

from golden_runs import NAMES, digests

GOLDEN = Path(__file__).with_name("digests.json")
PLATFORM = f"{platform.system()} {platform.machine()}"


def renew():
    runs = {}
    for name in NAMES:
        with tempfile.TemporaryDirectory() as folder:
            runs[name] = {"digests": digests(name, Path(folder))}
    GOLDEN.write_text(json.dumps({"platform": PLATFORM, "runs": runs}, indent=1) + "\n")


if __name__ == "__main__":
    renew()
