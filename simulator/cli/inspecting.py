"""The command `inspect`."""

import json
from typing import Any

from . import options as o
from .console import load_plugins, quietly


def inspect(
    scenario: o.Scenario,
    settings: o.Settings = None,
    form: o.ListForm = o.ListFormat.table,
    plugins: o.Plugins = None,
) -> None:
    """Show what a scenario holds, and how its files were read."""
    from ..experiments.provenance import described
    from ..inputs.loading import load
    from ..inputs.summary import summary
    from ..plugins.parameters import assignments
    from ..results.inspection import inspection

    registry = load_plugins(plugins)
    with quietly():
        instance = load(scenario, assignments(settings or (), "-s"), registry).instance
    scene = described(instance)
    found: dict[str, Any] = summary(instance) | {"model": scene.model, "digest": scene.digest}
    print(json.dumps(found, indent=1) if form == "json" else inspection(scene, found))
