"""Where results come from: the scenario, the versions of the code, and the command to repeat."""

import platform
import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import msgspec

from ..inputs.account import caveats
from ..inputs.summary import main_notes
from ..metrics import intervals
from ..model.arrivals import is_fixed
from ..model.calendar import DAY
from ..model.instance import Instance, trial_length
from ..model.sockets import model_of
from ..plugins.fingerprint import fingerprint
from ..plugins.parameters import spelled
from ..plugins.registry import BUILT_IN, Registry
from ..plugins.spec import Chain
from ..results.findings import FILE_DIGEST, Scenario
from .request import Request

_installed = cache(metadata.version)  # ten look-ups take longer than a small comparison


def described(instance: Instance) -> Scenario:
    law, replay = instance.arrivals, instance.replay
    model = "i.i.d." if law.is_iid else "Poisson" if law.is_poisson else "non-i.i.d."
    if is_fixed(law):
        model = "fixed"
    if law.order == "random" and not law.is_iid:
        model += ", in random order"
    count = trial_length(instance)
    scenario = Scenario(
        name=instance.name,
        parameters=instance.parameters,
        offline=len(instance.offline),
        types=len(instance.types),
        edges=len(instance.indices),
        arrivals=int(count) if count == int(count) else intervals.tidy(count),
        model=model if replay is None else "replayed",
        origin=instance.origin,
        notes=main_notes(instance),
        caveats=caveats(instance),
        digest=instance.digest(),
        objective=instance.objective,
        nouns=nouns(instance),
        clock=_clock(instance),
    )
    return msgspec.structs.replace(scenario, **model_of(instance).described(instance))


def nouns(instance: Instance) -> tuple[str, str] | None:
    """The headers of the graph's two columns, if both are words."""
    headers = {c["role"]: c["header"] for file in instance.files[:1] for c in file["columns"]}
    type_, offline = (_noun(headers.get(role, "")) for role in ("type", "offline"))
    return (type_, offline) if type_ and offline and offline != "offline" else None


def _noun(header: str) -> str:
    """`Campaign ID` and `campaign_name` are both a campaign."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    noun = " ".join(word for word in words if word not in ("id", "name"))
    return noun if 2 < len(noun) <= 24 and noun.isascii() else ""


def _clock(instance: Instance) -> tuple[float, float] | None:
    times = instance.log[1] if instance.log else None
    if times is None or instance.replay is None or instance.replay.times is None:
        return None  # drawn arrivals come at even steps, and not at the log's times
    if not 0 < times[-1] - times[0] <= DAY:
        return None
    return float(instance.calendar.clock(times[0]) % DAY), float(times[-1] - times[0])


def versions(chains: Sequence[Chain], registry: Registry) -> dict[str, str]:
    """Of Python, the libraries and the plugins. A plugin file or class has a digest instead."""
    found = {"python": platform.python_version()}
    entries = [link.entry for chain in chains for link in chain.links]
    origins = {entry.origin for entry in entries}
    for name in (BUILT_IN, "numba", "numpy", "scipy", "simpy", *sorted(origins)):
        with suppress(metadata.PackageNotFoundError, ValueError):  # a file or a class
            found[name] = _installed(name)
    labels = {BUILT_IN, *(file.label for file in registry.files)}
    for entry in entries:
        if entry.origin not in labels:
            found[f"class {entry.name}"] = FILE_DIGEST + fingerprint(entry.target)
    files = (file for file in registry.files if file.label in origins)
    return found | {Path(file.path).name: FILE_DIGEST + file.version for file in files}


def command(
    request: Request, chains: Sequence[Chain], options: Sequence[str], verb: str = "compare"
) -> str | None:
    """`matchsim VERB` with the request's scenario, and `options` that run these chains.

    None if the scenario or one of the policies exists only in Python.
    """
    registered = request.registry.entries["policy"].values()
    unnamed = any(chain.links[0].entry not in registered for chain in chains)
    if isinstance(request.scenario, Instance) or unnamed:
        return None
    words = ["matchsim", verb, str(request.scenario)]
    for key, value in request.settings.items():
        words += ["-s", f"{key}={spelled(value)}"]
    for file in request.registry.files:
        words += ["--plugin", file.label]
    return shlex.join([*words, *options])
