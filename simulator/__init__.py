"""Which online matching policy is best on my graph, and by how much?

`__all__` is the public interface. Names load on first use, so that the command starts quickly.
"""

import re
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .model import table_reader

if TYPE_CHECKING:
    from .arrays import Array as Array
    from .compiling.kernels import kernel as kernel
    from .engine.matcher import Matcher as Matcher
    from .errors import InputError as InputError
    from .experiments.api import backtest as backtest
    from .experiments.api import compare as compare
    from .experiments.api import sweep as sweep
    from .experiments.backtesting import next_day as next_day
    from .experiments.comparison import Interrupted as Interrupted
    from .experiments.hardest import hardest as hardest
    from .explaining.api import explain as explain
    from .inputs.loading import load_scenario as load_scenario
    from .inputs.text import read_text as read_text
    from .learning.api import environment as environment
    from .limits import check_limit as check_limit
    from .metrics.tally import Outcome as Outcome
    from .model.arrivals import Arrivals as Arrivals
    from .model.arrivals import Replay as Replay
    from .model.instance import Instance as Instance
    from .model.returns import Returns as Returns
    from .model.returns import Trips as Trips
    from .model.streams import uniform as uniform
    from .plugins.hooks import hookimpl as hookimpl
    from .protocol import kit as kit
    from .protocol.batch import Batch as Batch
    from .protocol.batch import BatchFractionalPolicy as BatchFractionalPolicy
    from .protocol.batch import BatchPolicy as BatchPolicy
    from .protocol.batch import Stage as Stage
    from .protocol.estimator import Past as Past
    from .protocol.estimator import SubsetEstimator as SubsetEstimator
    from .protocol.guarantee import Guarantee as Guarantee
    from .protocol.policy import Arrival as Arrival
    from .protocol.policy import FractionalPolicy as FractionalPolicy
    from .protocol.policy import Policy as Policy
    from .regression.conformance import check_policy as check_policy
    from .report import plots as plots
    from .results.records import Results as Results
    from .statistics.queries import Statistics as Statistics

if not TYPE_CHECKING:
    # The imports above are the one list of public names. They run only when a name is asked for.
    _SOURCE = __spec__.loader.get_data(__file__).decode()  # pytest's loader has no `get_source`
    _LIST = re.findall(r"from (\.[\w.]+) import (\w+) as", _SOURCE)
    _HOMES = {name: home for home, name in _LIST}
    __all__ = sorted(_HOMES)

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module 'simulator' has no attribute {name!r}")
        is_module = name in ("kit", "plots")
        home = import_module(_HOMES[name] + f".{name}" * is_module, __name__)
        globals()[name] = home if is_module else getattr(home, name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_HOMES})


def _read_table(frame: Any, settings: Any) -> Any:
    from .inputs.frames import load_table

    return load_table(frame, settings)


table_reader.read = _read_table
