"""Linear programs on HiGHS. Every solve goes through here, so that all can be interrupted."""

import signal
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..stopping import Stopped, handling, must_stop

Method = Literal["simplex", "ipm"]
LONG_SOLVE = 5000  # variables; with fewer, a solve ends before anyone would interrupt it


class Solution(NamedTuple):
    """Where a solve ended. `duals` has a price for each row, and `basis` can start a later one."""

    x: Array
    duals: Array
    basis: Any
    is_optimal: bool


class LinearProgram:
    """Maximize gains · x, over 0 ≤ x ≤ `most` and `lower` ≤ `matrix` · x ≤ `upper`.

    `options` are those of HiGHS. A long solve gives way to Ctrl-C, SIGTERM and the time limit.
    """

    def __init__(
        self,
        gains: Array,
        matrix: Any,
        upper: Array,
        *,
        lower: Array | None = None,
        most: Array | None = None,
        **options: Any,
    ) -> None:
        import highspy  # here, as most runs solve no linear program

        self._highs: Any = highspy.Highs()
        for option, value in {"output_flag": False, **options}.items():
            self._highs.setOptionValue(option, value)
        matrix, model = sparse.csc_array(matrix), highspy.HighsLp()
        model.num_row_, model.num_col_ = matrix.shape
        model.col_lower_ = np.zeros(len(gains))
        model.col_upper_ = np.full(len(gains), np.inf) if most is None else most
        model.row_lower_ = np.full(len(upper), -np.inf) if lower is None else lower
        model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
        model.a_matrix_.value_ = matrix.data
        self._model, self._is_long = model, len(gains) > LONG_SOLVE
        self.restart(gains, upper)

    def restart(self, gains: Array, upper: Array, basis: Any = None) -> None:
        """Pose the first rows again with these numbers, and forget all earlier solves."""
        self._model.col_cost_, self._model.row_upper_ = -gains, upper
        self._highs.passModel(self._model)
        if basis is not None:
            self._highs.setBasis(basis)

    def add_rows(self, matrix: Any, upper: Array) -> None:
        """Also require `matrix` · x ≤ `upper`. The matrix is in CSR form."""
        rows = (matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
        self._highs.addRows(len(upper), np.full(len(upper), -np.inf), upper, matrix.nnz, *rows)

    def solve(self, method: Method) -> Solution | None:
        """Solve by the simplex method or by interior points. None if HiGHS gives no point."""
        from highspy import HighsModelStatus

        highs = self._highs
        highs.setOptionValue("solver", method)
        with _interruptible(highs) if self._is_long else nullcontext():
            _run_on_one_thread(highs)
        found = highs.getSolution()
        if not found.value_valid:
            return None
        is_optimal = highs.getModelStatus() == HighsModelStatus.kOptimal
        x, duals = np.array(found.col_value), np.abs(found.row_dual)
        return Solution(x, duals, highs.getBasis(), is_optimal)


def _run_on_one_thread(highs: Any) -> None:
    """Threads would not survive a fork.

    HiGHS keeps the thread count of its first solve, and refuses any other. So we undo our own
    choice after each solve, and go along with one that the host program has made.
    """
    from highspy import HighsModelStatus

    highs.setOptionValue("threads", 1)
    highs.run()
    if highs.getModelStatus() == HighsModelStatus.kNotset:
        highs.setOptionValue("threads", 0)
        highs.run()
    else:
        highs.resetGlobalScheduler(True)


@contextmanager
def _interruptible(highs: Any) -> Iterator[None]:
    """End the solve if the run must stop, or if a signal's handler raises an exception.

    Python handles signals while HiGHS calls back. HiGHS swallows an exception that is raised there,
    so it is held until the solve has ended.
    """
    held: list[BaseException] = []

    def holding(handler: Callable[..., object], *arguments: object) -> None:
        try:
            handler(*arguments)
        except BaseException as error:
            held.append(error)

    def poll(event: Any) -> None:
        if not held and must_stop():
            held.append(Stopped())
        event.data_in.user_interrupt = bool(held)

    with ExitStack() as stack:
        for number in signal.valid_signals():
            if callable(handler := signal.getsignal(number)):
                stack.enter_context(handling(number, partial(holding, handler)))
        for callback in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
            callback.subscribe(poll)
            stack.callback(callback.unsubscribe, poll)
        yield
    if held:
        raise held[0]
