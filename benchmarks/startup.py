"""How soon the command answers, and whether a second run compiles anything."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import heading, row, seconds, side_by_side


def main() -> None:
    command = str(Path(sys.executable).with_name("matchsim"))
    heading("command", "seconds", "kernels compiled")
    asked = partial(subprocess.run, [command, "--help"], capture_output=True, check=True)
    row("`matchsim --help`", f"{side_by_side(asked)[0]:.2f}", 0)
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as logs:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "NUMBA_DEBUG_CACHE": "1"}
        for turn in ("first", "second"):
            with (log := Path(logs) / turn).open("w") as file:
                run = partial(
                    subprocess.run,
                    [command, "compare"],
                    env=environment,
                    stdout=file,
                    stderr=file,
                    check=True,
                )
                taken = seconds(run)
            row(
                f"`matchsim compare`, {turn} run",
                f"{taken:.1f}",
                log.read_text().count("data saved"),
            )


if __name__ == "__main__":
    main()
