"""Our packages `policies` and `scenarios`, under names that no user's package can take.

Python looks for a module's submodules in its `__path__`, so `matchsim.builtin.policies` is the
folder `policies` beside this package. The plain names stay free for users' own code.
"""

from pathlib import Path

__path__ = [str(Path(__file__).parents[1])]
