"""Spike trains on a grid of time steps."""

import math
import numbers
import reprlib
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pspm import _binning, _checks
from pspm._errors import InputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Label = int | str


class Raster:
    """The spikes of a set of neurons on a grid of time steps, stored sparsely. A raster never changes.

    Step ``k`` covers ``[t_start + k * dt, t_start + (k + 1) * dt)`` and holds at most one spike of each
    neuron. Most rasters come from :meth:`from_times`, :meth:`from_dense` or :func:`pspm.read_spikes`.

    Args:
        trains: For each neuron, its step numbers in rising order.
        n_steps: The length of the raster.
        dt: The length of a step, in seconds.
        t_start: The time of step 0, in seconds.
        labels: A distinct integer or string for each neuron; by default 0, 1, 2 and so on.
    """

    def __init__(
        self,
        trains: Iterable[ArrayLike],
        n_steps: int,
        dt: float = 0.003,
        t_start: float = 0.0,
        labels: Iterable[Label] | None = None,
    ) -> None:
        n_steps = _checks.integer("n_steps", n_steps, 0, _binning.MAX_STEPS)
        steps = [check_steps(f"trains[{i}]", train) for i, train in enumerate(_listed(trains))]
        for i, train in enumerate(steps):
            if len(train) and (train[0] < 0 or train[-1] >= n_steps or (train[1:] <= train[:-1]).any()):
                raise InputError(f"trains[{i}] must hold distinct steps from 0 to {n_steps - 1}, rising")
        self._set(
            np.cumsum([0, *map(len, steps)], dtype=np.int64),
            np.concatenate(steps),
            n_steps,
            _checks.positive("dt", dt),
            _checks.number("t_start", t_start),
            check_labels(labels, len(steps)),
        )

    def _set(
        self,
        offsets: NDArray[np.int64],
        steps: NDArray[np.int64],
        n_steps: int,
        dt: float,
        t_start: float,
        labels: tuple[Label, ...],
    ) -> None:
        # Neuron i fired at _steps[_offsets[i]:_offsets[i + 1]]. Kernels index by these, so they are locked.
        offsets, steps = _checks.aligned(offsets), _checks.aligned(steps)
        offsets.flags.writeable = steps.flags.writeable = False
        self._offsets, self._steps = offsets, steps
        self._n_steps, self._dt, self._t_start, self._labels = n_steps, dt, t_start, labels

    @classmethod
    def _trusted(cls, *parts: Any) -> "Raster":
        """A raster from the arguments of `_set`, which the caller knows to be valid."""
        raster = cls.__new__(cls)
        raster._set(*parts)
        return raster

    @classmethod
    def from_times(
        cls,
        trains: Iterable[ArrayLike],
        dt: float = 0.003,
        t_start: float = 0.0,
        t_stop: float | None = None,
        *,
        labels: Iterable[Label] | None = None,
    ) -> "Raster":
        """Bin one array of spike times per neuron, in seconds and in any order.

        Spikes outside ``[t_start, t_stop)`` are left out and spikes that share a step are merged, each with a
        counted warning. Without ``t_stop`` the raster ends with the step of the last spike.
        """
        dt, t_start = _checks.positive("dt", dt), _checks.number("t_start", t_start)
        if t_stop is not None and (t_stop := _checks.number("t_stop", t_stop)) <= t_start:
            raise InputError(f"t_stop must come after t_start = {t_start:g} s, got {t_stop:g} s")
        times = [seconds_of(f"trains[{i}]", train) for i, train in enumerate(_listed(trains))]
        steps, n_steps = _binning.bin_trains(times, dt, t_start, t_stop)
        return cls(steps, n_steps, dt, t_start, labels)

    @classmethod
    def from_dense(
        cls, array: Any, dt: float = 0.003, t_start: float = 0.0, *, labels: Iterable[Label] | None = None
    ) -> "Raster":
        """From zeros and ones of shape ``(n_steps, n_neurons)``, as an array or a SciPy sparse matrix."""
        if not (_checks.is_sparse(array) and array.ndim == 2):
            array = _checks.real_array("array", array, 2)
        neurons, steps, values = nonzero_by_neuron(array)
        if (wrong := np.flatnonzero(values != 1)).size:
            k = wrong[0]
            raise InputError(f"array must hold only 0 and 1, but array[{steps[k]}, {neurons[k]}] is {values[k]}")
        n_steps, n_neurons = array.shape
        if n_neurons == 0:
            raise InputError(f"array must have a column for each neuron, got shape {array.shape}")
        trains = np.split(steps, np.searchsorted(neurons, np.arange(1, n_neurons)))
        return cls(trains, n_steps, dt, t_start, labels)

    @property
    def n_neurons(self) -> int:
        """The number of neurons, silent ones included."""
        return len(self._offsets) - 1

    @property
    def n_steps(self) -> int:
        """The number of time steps."""
        return self._n_steps

    @property
    def n_spikes(self) -> int:
        """The number of spikes of all neurons."""
        return len(self._steps)

    @property
    def dt(self) -> float:
        """The length of a step, in seconds."""
        return self._dt

    @property
    def t_start(self) -> float:
        """When the first step begins, in seconds."""
        return self._t_start

    @property
    def t_stop(self) -> float:
        """When the last step ends, in seconds."""
        return self._t_start + self._n_steps * self._dt

    @property
    def labels(self) -> tuple[Label, ...]:
        """The name of each neuron."""
        return self._labels

    @property
    def counts(self) -> NDArray[np.int64]:
        """The number of spikes of each neuron."""
        return self._offsets[1:] - self._offsets[:-1]

    @property
    def rates(self) -> NDArray[np.float64]:
        """The mean firing rate of each neuron, in hertz."""
        return self.counts / (max(self._n_steps, 1) * self._dt)

    def steps(self, i: int) -> NDArray[np.int64]:
        """The steps at which the neuron at position ``i`` (not label ``i``) fired."""
        i = _checks.integer("i, a position and not a label,", i, -self.n_neurons, self.n_neurons - 1)
        i %= self.n_neurons
        return self._steps[self._offsets[i] : self._offsets[i + 1]].copy()

    def times(self, i: int) -> NDArray[np.floating]:
        """The spike times of the neuron at position ``i``, in seconds: the start of each spike's step."""
        return self._t_start + self.steps(i) * self._dt

    def to_dense(self) -> NDArray[np.bool_]:
        """A boolean array of shape ``(n_steps, n_neurons)``."""
        _checks.memory(self._n_steps * self.n_neurons, "a dense copy of this raster", "take a window of it")
        dense = np.zeros((self._n_steps, self.n_neurons), dtype=bool)
        dense[self._steps, self._neurons] = True
        return dense

    def window(self, t0: float, t1: float) -> "Raster":
        """The steps that begin in ``[t0, t1)``. Times are kept: the result's ``t_start`` is about ``t0``."""
        t0, t1 = _checks.number("t0", t0), _checks.number("t1", t1)
        first = _binning.count_steps(self._t_start, max(t0, self._t_start), self._dt)
        last = _binning.count_steps(self._t_start, min(t1, self.t_stop), self._dt)
        if last <= first:
            raise InputError(
                f"the window {t0:g} s to {t1:g} s holds no step of this raster, "
                f"which runs from {self._t_start:g} s to {self.t_stop:g} s"
            )
        return self._cut(first, min(last, self._n_steps))

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the spikes, a row for each neuron."""
        from pspm import plot

        return plot.raster(self, ax=ax)

    def _cut(self, first: int, last: int) -> "Raster":
        """Steps `first` up to `last`. Steps outside the raster are silence."""
        inside = np.flatnonzero((self._steps >= first) & (self._steps < last))
        offsets = np.searchsorted(inside, self._offsets).astype(np.int64)
        t_start = self._t_start + first * self._dt
        return self._trusted(offsets, self._steps[inside] - first, last - first, self._dt, t_start, self._labels)

    @property
    def _neurons(self) -> NDArray[np.int32]:
        """The neuron of each entry of `_steps`."""
        return np.repeat(np.arange(self.n_neurons, dtype=np.int32), self.counts)

    @cached_property
    def _by_step(self) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
        """`(offsets, neurons)`: those that fired at step t are `neurons[offsets[t]:offsets[t + 1]]`."""
        _checks.memory(16 * self._n_steps, f"an index of {self._n_steps:,} steps", "take a window of them")
        offsets = np.zeros(self._n_steps + 1, dtype=np.int64)
        np.cumsum(np.bincount(self._steps, minlength=self._n_steps), out=offsets[1:])
        return offsets, self._neurons[np.argsort(self._steps, kind="stable")]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Raster):
            return NotImplemented
        return (
            (self._n_steps, self._labels) == (other._n_steps, other._labels)
            and same_dt(self._dt, other._dt)
            and math.isclose(self._t_start, other._t_start, rel_tol=1e-14, abs_tol=1e-6 * self._dt)
            and np.array_equal(self._offsets, other._offsets)
            and np.array_equal(self._steps, other._steps)
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return self._trusted, (
            self._offsets,
            self._steps,
            self._n_steps,
            self._dt,
            self._t_start,
            self._labels,
        )

    def __repr__(self) -> str:
        n_silent = int((self.counts == 0).sum())
        return (
            f"<Raster: {self.n_neurons:,} neurons{f' ({n_silent:,} silent)' if n_silent else ''}, "
            f"{self.n_spikes:,} spikes, {self._t_start:.8g} to {self.t_stop:.8g} s in {self._n_steps:,} "
            f"steps of {self._dt * 1e3:g} ms, mean rate {self.rates.mean():.3g} Hz>"
        )


def nonzero_by_neuron(matrix: Any) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """`(neurons, steps, values)` of what is not 0 in a dense or sparse `[step, neuron]` matrix, by neuron and step."""
    if not _checks.is_sparse(matrix):
        neurons, steps = np.nonzero(matrix.T)
        return neurons, steps, matrix[steps, neurons]
    columns = matrix.tocsc(copy=True)
    columns.sum_duplicates()
    columns.eliminate_zeros()
    return np.repeat(np.arange(matrix.shape[1]), np.diff(columns.indptr)), columns.indices, columns.data


def join(rasters: Sequence[Raster]) -> Raster:
    """Rasters of the same neurons, one after another."""
    starts, first = np.cumsum([0, *(raster.n_steps for raster in rasters)]), rasters[0]
    trains = [
        np.concatenate([raster.steps(i) + start for raster, start in zip(rasters, starts, strict=False)])
        for i in range(first.n_neurons)
    ]
    return Raster(trains, int(starts[-1]), first.dt, first.t_start, first.labels)


def same_dt(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-9)


def check_comparable(a: Raster, b: Raster, names: tuple[str, str] = ("a", "b")) -> None:
    """Raise unless two rasters have the same step size, length and number of neurons."""
    _checks.instance(names[0], a, Raster)
    _checks.instance(names[1], b, Raster)
    if not same_dt(a.dt, b.dt):
        raise InputError(f"the rasters differ in step size: dt is {a.dt:g} s and {b.dt:g} s")
    if a.n_neurons != b.n_neurons:
        raise InputError(f"the rasters differ in neurons: they have {a.n_neurons} and {b.n_neurons}")
    if a.n_steps != b.n_steps:
        raise InputError(
            f"the rasters differ in length: they have {a.n_steps} and {b.n_steps} steps; "
            "give both the same t_start and t_stop"
        )
    # Default labels name nothing, so they match any others by position.
    if a.labels != b.labels and tuple(range(a.n_neurons)) not in (a.labels, b.labels):
        i = next(i for i in range(a.n_neurons) if a.labels[i] != b.labels[i])
        raise InputError(f"the rasters differ in neurons: position {i} is labelled {a.labels[i]!r} and {b.labels[i]!r}")


def check_steps(name: str, value: Any) -> NDArray[np.int64]:
    """A contiguous array of step numbers."""
    array = _checks.real_array(name, value, 1)
    if _checks.largest_magnitude(name, array) > _binning.MAX_STEPS:
        raise InputError(f"{name} must hold steps of at most {_binning.MAX_STEPS:.3g}, got {abs(array).max()}")
    steps = np.require(array, np.int64, ["C", "A"])
    if array.dtype.kind == "b" or (array.dtype.kind == "f" and (steps != array).any()):
        raise InputError(f"{name} must hold whole step numbers, not times or flags; got {reprlib.repr(value)}")
    return steps


def check_labels(labels: Iterable[Any] | None, n_neurons: int) -> tuple[Label, ...]:
    if labels is None:
        return tuple(range(n_neurons))
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"labels must be a list of integers or strings, got {reprlib.repr(labels)}")
    clean = tuple(map(_label, labels))
    if len(clean) != n_neurons:
        raise InputError(f"labels must name each of the {n_neurons} neurons, got {len(clean)} labels")
    if len(set(clean)) != n_neurons:
        raise InputError(f"labels must be distinct, but {Counter(clean).most_common(1)[0][0]!r} is repeated")
    return clean


def _label(value: Any) -> Label:
    if isinstance(value, str):
        return str(value)
    if isinstance(value, numbers.Integral) or (isinstance(value, float | np.floating) and value.is_integer()):
        return int(value)
    raise InputError(f"labels must be integers or strings, got {reprlib.repr(value)}")


def _listed(trains: Any) -> Sequence[Any]:
    if isinstance(trains, str | bytes | dict) or not isinstance(trains, Iterable) or np.isscalar(trains):
        raise InputError(f"trains must be a list with one array per neuron, got {type(trains).__name__}")
    listed = list(trains) if getattr(trains, "ndim", 1) else []
    if not listed:
        raise InputError("trains must hold at least one neuron; a silent neuron is an empty array")
    return listed


def seconds_of(name: str, train: Any) -> NDArray[Any]:
    # Dropping the unit of a Neo or Quantities array would misread milliseconds in silence.
    if hasattr(train, "rescale"):
        try:
            train = train.magnitude * float(train.units.rescale("s").magnitude)
        except ValueError:
            raise InputError(f"{name} must be in a unit of time, got {train.dimensionality}") from None
    times = _checks.real_array(name, train, 1)
    _checks.largest_magnitude(name, times)
    return times
