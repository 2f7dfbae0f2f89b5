"""The hooks. Each returns a dict from names to things, and is called once, as its plugin loads."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pluggy

hookspec = pluggy.HookspecMarker("matchsim")
hookimpl = pluggy.HookimplMarker("matchsim")


class Hooks:
    """The hooks that a plugin may implement."""

    @hookspec
    def matchsim_policies(self) -> dict[str, type]:  # type: ignore[empty-body]
        """Subclasses of `Policy`, `FractionalPolicy`, `BatchPolicy` or `BatchFractionalPolicy`."""

    @hookspec
    def matchsim_stages(self) -> dict[str, type]:  # type: ignore[empty-body]
        """Subclasses of `Stage`."""

    @hookspec
    def matchsim_generators(self) -> dict[str, Callable[..., Any]]:  # type: ignore[empty-body]
        """Functions from typed parameters to an `Instance`."""

    @hookspec
    def matchsim_readers(self) -> dict[str, Callable[..., Any]]:  # type: ignore[empty-body]
        """Functions from a path and typed settings to an `Instance`, by suffix such as ".json".

        The reader named "*" takes the files that no other claims.
        """

    @hookspec
    def matchsim_observers(self) -> dict[str, Callable[..., Any]]:  # type: ignore[empty-body]
        """Functions from an `Outcome` to one number per trial."""

    @hookspec
    def matchsim_suites(self) -> dict[str, Path]:  # type: ignore[empty-body]
        """Folders of scenario files, which `matchsim check` runs when it is given no path."""
