"""Starts the command, even if another module is called `simulator`."""

import gc
import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path


class _OursFirst:
    @staticmethod
    def find_spec(name: str, *_: object) -> ModuleSpec | None:
        if name != "simulator":
            return None
        return PathFinder.find_spec(name, [str(Path(__file__).parents[1])])


def main() -> None:
    sys.meta_path.insert(0, _OursFirst())
    gc.set_threshold(50_000)  # fewer searches for garbage save 8% of the compiler's time
    from simulator.cli.app import main as run

    run()


if __name__ == "__main__":
    main()
