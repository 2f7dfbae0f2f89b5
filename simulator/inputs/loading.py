"""From SCENARIO and its settings to an instance: a generator, a scenario file, or another file."""

import copy
import os
import re
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from msgspec import Meta

from ..arguments import require_mapping
from ..errors import InputError, reworded, unknown
from ..limits import LIMITS
from ..model.arrivals import Order
from ..model.instance import Instance
from ..model.objective import LastBid
from ..plugins.blame import describe
from ..plugins.parameters import bind, signature
from ..plugins.registry import Entry, Registry
from . import forecasts
from .account import with_account
from .forecasts import forecast_settings, with_forecast
from .scenario_file import TABLES, ScenarioFile

ScenarioLike = str | PathLike[str] | Instance


class Loaded(NamedTuple):
    """An instance, and the part of a scenario file that gives it again. Paths in it are `Path`s."""

    instance: Instance
    document: dict[str, Any]


def load_scenario(
    scenario: str | PathLike[str],
    settings: Mapping[str, Any] | None = None,
    *,
    plugins: Iterable[str | PathLike[str]] = (),
) -> Instance:
    """The instance that a generator's name or a file stands for. `settings` are those of `-s`.

    `plugins` are files with more generators and readers. Bad input raises `InputError`.
    """
    return load(scenario, settings or {}, Registry(plugins)).instance


def load(scenario: ScenarioLike, settings: Mapping[str, Any], registry: Registry) -> Loaded:
    require_mapping(settings, "settings", '{"degree": 5}')
    if isinstance(scenario, Instance):
        told = forecast_settings(settings, scenario.name)
        if len(told) < len(settings):
            raise InputError("settings belong to a generator or a file, not to an Instance")
        return Loaded(with_forecast(scenario, told), told)
    if not isinstance(scenario, str | PathLike):
        raise InputError(
            f"a scenario is a name, a path or an Instance, not a {type(scenario).__name__}; "
            "see Instance.from_table, Instance.from_networkx and Instance.from_sparse"
            + ". For several scenarios, call sweep"
            * isinstance(scenario, list | tuple)
        )
    instance, document = _source(scenario, Path(), settings, {}, registry, ())
    return Loaded(with_forecast(instance, forecast_settings(document, str(scenario))), document)


def settings_of(scenario: ScenarioLike, registry: Registry, depth: int = 0) -> set[str]:
    """The names of the settings that a scenario takes."""
    own: Iterable[str] = ()
    if isinstance(scenario, str) and scenario in registry.entries["generator"]:
        own = signature(registry.entries["generator"][scenario].target)
    elif isinstance(scenario, str | PathLike):
        path = Path(scenario).expanduser()
        if _suffix(path) != ".toml":
            own = signature(_reader(path, registry).target, 1)
        elif isinstance(source := ScenarioFile(path).document.get("source"), dict) and depth < 20:
            name = str(source.get("name"))
            inner = name if name in registry.entries["generator"] else path.parent / name
            own = {"order", *settings_of(inner, registry, depth + 1)}
        else:
            own = signature(_overrides)
    return {*own, *forecasts.KEYS}


def _suffix(path: Path) -> str:
    return Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", path.name.lower())).suffix


def _reader(path: Path, registry: Registry) -> Entry:
    return registry.entries["reader"].get(_suffix(path)) or registry.find("reader", "*")


def _source(
    name: str | PathLike[str],
    folder: Path,
    settings: Mapping[str, Any],
    folders: Mapping[str, Path],
    registry: Registry,
    within: tuple[Path, ...],
) -> Loaded:
    """`folders` says where each setting's path starts, and `within` which files led here.

    The forecast's settings are not applied, but passed up as top-level keys of the document.
    """
    generators = registry.entries["generator"]
    if isinstance(name, str) and name in generators:
        return _call(generators[name], None, settings, folders)
    path = folder / os.path.expanduser(name)  # noqa: PTH111
    try:
        if path.is_dir() and not any(path.rglob("*.parquet")):
            raise InputError(f"{path}: this is a folder, and holds no parts of a Parquet table")
        exists = path.exists()
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    if not exists:
        if path.suffix or len(Path(name).parts) > 1:
            raise InputError(f"{path}: no such file")
        problems = "".join(f"\nPerhaps because {problem}" for problem in registry.problems)
        raise InputError(f"no such file, and {unknown('generator', name, generators)}{problems}")
    if _suffix(path) == ".toml":
        return _scenario_file(path, settings, folders, registry, within)
    return _call(_reader(path, registry), path, settings, folders)


def _call(
    entry: Entry, path: Path | None, settings: Mapping[str, Any], folders: Mapping[str, Path]
) -> Loaded:
    place, arguments = (entry.name, []) if path is None else (str(path), [path])
    own = signature(entry.target)
    told = forecast_settings({k: v for k, v in settings.items() if k not in own}, place)
    settings = {key: value for key, value in settings.items() if key not in told}
    values = bind(entry.target, settings, place, skip=len(arguments), folders=folders)
    try:
        instance = entry.target(*arguments, **values)
    except InputError as first:
        error = _with_later_questions(first, entry, arguments, values)
        named = any(
            str(file) in str(error) for file in (path, *values.values()) if isinstance(file, Path)
        )
        raise reworded(error, str(error) if named else f"{place}: {error}") from None
    except Exception as error:
        raise InputError(f"{place}: plugin {entry.origin} failed: {describe(error)}") from error
    if not isinstance(instance, Instance):
        raise InputError(
            f"{place}: plugin {entry.origin} returned {instance!r:.60}, not an Instance"
        )
    instance = copy.copy(instance)
    with_account(instance)
    instance.name = entry.name if path is None else path.name
    shown = {k: v for k, v in values.items() if v is not None and (path is None or k in settings)}
    shown |= {key: "none" for key in settings if values[key] is None}
    plain = (str, int, float, bool, list)
    instance.parameters = {k: v if isinstance(v, plain) else str(v) for k, v in shown.items()}
    return Loaded(instance, told | {"source": {"name": path or entry.name} | shown})


def _with_later_questions(
    first: InputError, entry: Entry, arguments: list[Path], values: dict[str, Any]
) -> InputError:
    """Read on with each question's likeliest answer, so that all are asked at once.

    The error has those answers only if the files can be read with them.
    """
    errors, is_read, said = [first], False, {str(first): str(first)}
    answers: dict[str, Any] = {}
    paths = [value for value in (*arguments, *values.values()) if isinstance(value, Path)]
    can_reread = all(own.is_file() or own.is_dir() for own in paths)  # as a pipe cannot be
    while can_reread and not is_read and errors[-1].settings.keys() - answers.keys():
        answers |= errors[-1].settings
        named = ", ".join(f"{key}={value}" for key, value in errors[-1].settings.items())
        try:
            is_read = bool(entry.target(*arguments, **values | answers))
        except InputError as later:
            errors.append(later)
            said.setdefault(str(later), f"With the likeliest answer, {named}: {later}")
        except Exception:  # the first error is the one to report
            break
    joined = InputError("\n".join(said.values()))
    joined.settings = answers if is_read else {}
    return joined


def _overrides(
    order: Order | None = None,
    arrivals: Annotated[int, Meta(ge=1, le=LIMITS["arrivals"])] | None = None,
    last_bid: LastBid | None = None,
) -> None:
    """The settings of a scenario file that spells its instance out."""


def _scenario_file(
    path: Path,
    settings: Mapping[str, Any],
    folders: Mapping[str, Path],
    registry: Registry,
    within: tuple[Path, ...],
) -> Loaded:
    if path.resolve() in within:
        raise InputError(f"{path}: [source] leads back to this file")
    file = ScenarioFile(path)
    written = {key: file.document[key] for key in forecasts.KEYS if key in file.document}
    settings = forecast_settings(written, str(path)) | dict(settings)
    order = file.document.get("order")
    if "order" in settings:
        order = bind(_overrides, {"order": settings["order"]}, str(path))["order"] or order
    if "source" in file.document:
        settings.pop("order", None)
        instance, document = _sourced(file, settings, folders, registry, within)
    else:
        instance, document = _spelled_out(file, settings)
    if "forecast" in file.document:
        instance.forecast, document["forecast"] = file.forecast(instance), file.document["forecast"]
    return _ordered(file, order, instance, document)


def _sourced(
    file: ScenarioFile,
    settings: dict[str, Any],
    folders: Mapping[str, Path],
    registry: Registry,
    within: tuple[Path, ...],
) -> Loaded:
    path, own = file.path, dict(file.table(("source",)))
    name = own.pop("name", None)
    if not isinstance(name, str):
        file.fail(("source",), "needs `name`: a generator, or a path relative to this file")
    if "last_bid" in file.document:
        own["last_bid"] = file.document["last_bid"]
    folders = {key: path.parent for key in own if key not in settings} | dict(folders)
    try:
        within = (*within, path.resolve())
        instance, document = _source(name, path.parent, own | settings, folders, registry, within)
    except InputError as error:
        file.fail(("source",), str(error))
    instance.name, instance.notes = path.stem, (*file.notes, *instance.notes)
    return Loaded(instance, document)


def _spelled_out(file: ScenarioFile, settings: dict[str, Any]) -> Loaded:
    path, document = file.path, file.document
    told = forecast_settings(settings, str(path))
    given = bind(_overrides, {k: v for k, v in settings.items() if k not in told}, str(path))
    if given["last_bid"]:
        document["last_bid"] = given["last_bid"]
    instance = file.instance()
    if count := given["arrivals"]:
        if len(document.get("arrivals", ())) != 1:
            raise InputError(f"{path}: arrivals={count} needs exactly one [[arrivals]] block")
        document["arrivals"][0]["count"] = count
        instance = file.instance()
    instance.parameters = {key: value for key, value in given.items() if value is not None}
    kept = {key: document[key] for key in ("last_bid", *TABLES) if key in document}
    return Loaded(instance, told | kept)


def _ordered(
    file: ScenarioFile, order: Any, instance: Instance, document: dict[str, Any]
) -> Loaded:
    if order == "given" and instance.arrivals.order == "random":
        if document.pop("order", None) is None:
            file.fail(("order",), "the source's own settings shuffle the arrivals")
        instance.arrivals = copy.copy(instance.arrivals)
        instance.arrivals.order = order
    if order == "random" and not instance.arrivals.is_poisson:
        if instance.replay is not None:
            file.fail(("order",), "a replay is played in its own order")
        instance.arrivals = copy.copy(instance.arrivals)
        instance.arrivals.order = document["order"] = order
    return Loaded(instance, document)
