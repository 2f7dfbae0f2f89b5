"""The commands `policies` and `scenarios`."""

import contextlib
import inspect
import json
import typing
from typing import TYPE_CHECKING, Any

from . import options as o
from .console import load_plugins

if TYPE_CHECKING:
    from ..plugins.registry import Entry


def policies(form: o.ListForm = o.ListFormat.table, plugins: o.Plugins = None) -> None:
    """List the policies and stages: parameters, guarantee, origin."""
    from ..model.instance import Instance
    from ..plugins.spec import declared, yields

    entries = load_plugins(plugins).entries
    simplest = Instance(1, 1, ([], []))  # for the guarantees that depend on the instance
    listed = []
    for entry in entries["policy"].values():
        guarantee = None
        with contextlib.suppress(Exception):  # it may have a required parameter
            guarantee = declared(entry.target)
            guarantee = declared(entry.target(), simplest)
        listed.append(_item(entry, yields(entry.target), guarantee=guarantee and str(guarantee)))
    for entry in entries["stage"].values():
        kind = f"stage, {entry.target.takes} to {entry.target.yields}"
        listed.append(_item(entry, kind, name=f"+{entry.name}"))
    listed += [_item(entry, "observer", skip=1) for entry in entries["observer"].values()]
    _show(listed, form)


def scenarios(form: o.ListForm = o.ListFormat.table, plugins: o.Plugins = None) -> None:
    """List the generators and file readers, with their parameters."""
    entries = load_plugins(plugins).entries
    listed = [_item(entry, "generator") for entry in entries["generator"].values()]
    for entry in entries["reader"].values():
        listed.append(
            _item(entry, "file reader", skip=1, name=f"*{entry.name.lstrip('*') or '.*'}")
        )
    _show(listed, form)


def _item(entry: "Entry", kind: str, skip: int = 0, **more: Any) -> dict[str, Any]:
    from ..plugins.parameters import REQUIRED, signature, spelled

    parameters, choices = {}, {}
    for name, (hint, default) in signature(entry.target, skip).items():
        parameters[name] = (
            "(required)" if default is REQUIRED else "auto" if default is None else spelled(default)
        )
        for option in (hint, *typing.get_args(hint)):
            if typing.get_origin(option) is typing.Literal:
                choices[name] = [str(value) for value in typing.get_args(option)]
    summary = " ".join(inspect.cleandoc(entry.target.__doc__ or "").split("\n\n")[0].split())
    item: dict[str, Any] = {
        "name": entry.name,
        "kind": kind,
        "origin": entry.origin,
        "summary": summary,
    }
    if objectives := getattr(entry.target, "objectives", None):
        item["objectives"] = list(objectives)
    return item | {"parameters": parameters, "choices": choices} | more


def _show(listed: list[dict[str, Any]], form: str) -> None:
    import textwrap

    if form == "json":
        print(json.dumps(listed, indent=1))
        return
    wrapper = textwrap.TextWrapper(80, " " * 4, " " * 6, break_on_hyphens=False)
    for item in listed:
        print(f"{item['name']}  ({item['kind']}; from {item['origin']})")
        lines = [item["summary"]]
        if item["parameters"]:
            lines.append(
                "parameters: " + ", ".join(f"{k}={v}" for k, v in item["parameters"].items())
            )
        if item["choices"]:
            lines.append("; ".join(f"{k}: {'|'.join(v)}" for k, v in item["choices"].items()))
        if item.get("objectives"):
            lines.append(f"objectives: {', '.join(item['objectives'])}")
        if item.get("guarantee"):
            lines.append(f"guarantee: {item['guarantee']}")
        print(*map(wrapper.fill, filter(None, lines)), sep="\n", end="\n" * any(lines))
