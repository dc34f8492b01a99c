"""What drives a network: currents, spikes on input channels, or both."""

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pspm import _binning, _checks, _streams
from pspm._errors import InputError
from pspm._kernels import vector
from pspm._synapses import read_only
from pspm.raster import Raster

HELD_BYTES = 64 * 2**20  # a stimulus keeps its own copy of currents up to this size


@dataclass(frozen=True)
class Noise:
    """Normal currents as a recipe: any block of them can be made on demand, always with the same bits."""

    key: int
    mean: float
    std: float
    shape: tuple[int, int]
    first_step: int = 0

    def __post_init__(self) -> None:
        n_steps, n_neurons = self.shape
        shape = (
            _checks.integer("n_steps", n_steps, 1, _binning.MAX_STEPS),
            _checks.integer("n_neurons", n_neurons, 1, 2**31 - 1),
        )
        object.__setattr__(self, "shape", shape)
        object.__setattr__(self, "mean", _checks.number("mean", self.mean, -1e30, 1e30))
        object.__setattr__(self, "std", _checks.number("std", self.std, 0, 1e30))
        _checks.seed(self.key)
        _checks.integer("first_step", self.first_step, 0, _binning.MAX_STEPS)

    def fill(self, out: NDArray[np.float32], first_step: int, first_neuron: int) -> NDArray[np.float32]:
        vector.gaussian(self.key, self.mean, self.std, self.first_step + first_step, first_neuron, out)
        return out


class Stimulus:
    """The input to a network over one run.

    Args:
        currents: Amperes, shape ``(n_steps, n_neurons)``. An array above 64 MiB is read in place, not copied,
            so leave it unchanged while the stimulus is in use.
        spikes: The input channels' spikes. They reach the neurons through ``Network.input_weights``.
        n_steps: The length, needed only if there are neither currents nor spikes.
        t_start: The time of step 0, in seconds; by default that of ``spikes``, or 0.
    """

    def __init__(
        self,
        currents: ArrayLike | None = None,
        spikes: Raster | None = None,
        *,
        n_steps: int | None = None,
        t_start: float | None = None,
    ) -> None:
        self._source: NDArray[Any] | Noise | None = None
        self._peak = 0.0
        if isinstance(currents, Noise):
            self._source, self._peak = currents, abs(currents.mean) + 4 * currents.std
        elif currents is not None:
            array = _checks.real_array("currents", currents, 2)
            self._peak = _checks.largest_magnitude("currents", array)
            borrow = array.nbytes > HELD_BYTES or isinstance(currents, _Borrowed)
            self._source = array if borrow else array.copy()
        self._spikes = None if spikes is None else _checks.instance("spikes", spikes, Raster)

        lengths = {
            "currents": None if self._source is None else self._source.shape[0],
            "spikes": None if spikes is None else spikes.n_steps,
            "n_steps": None if n_steps is None else _checks.integer("n_steps", n_steps, 1, _binning.MAX_STEPS),
        }
        given = {name: length for name, length in lengths.items() if length is not None}
        if not given:
            raise InputError("a Stimulus needs currents, spikes or n_steps")
        if len(set(given.values())) > 1 or 0 in given.values():
            listed = ", ".join(f"{name}: {length}" for name, length in given.items())
            raise InputError(f"the parts of a Stimulus must have one length of at least 1 step, got {listed}")
        self._n_steps = max(given.values())
        if t_start is None:
            t_start = 0.0 if spikes is None else spikes.t_start
        self._t_start = _checks.number("t_start", t_start)

    @classmethod
    def gaussian(
        cls,
        n_steps: int,
        n_neurons: int,
        seed: int = 0,
        *,
        mean: float = 2.5e-10,
        std: float = 1e-10,
        spikes: Raster | None = None,
    ) -> "Stimulus":
        """Independent normal currents, by default the paper's. Long ones are made block by block, not stored."""
        noise: Any = Noise(_streams.key(seed, _streams.Stream.NOISE), mean, std, (n_steps, n_neurons))
        return cls(noise, spikes)

    @property
    def n_steps(self) -> int:
        """The number of time steps."""
        return self._n_steps

    @property
    def t_start(self) -> float:
        """The time of step 0, in seconds."""
        return self._t_start

    @property
    def spikes(self) -> Raster | None:
        """The input channels' spikes, if any."""
        return self._spikes

    @property
    def currents(self) -> NDArray[np.float64] | None:
        """All the currents as one read-only array of shape ``(n_steps, n_neurons)``, if there are any."""
        if self._source is None:
            return None
        n_steps, n_neurons = self._source.shape
        _checks.memory(12 * n_steps * n_neurons, "an array of all the currents", "simulate does not need one")
        return read_only(self._block(0, n_steps, 0, n_neurons).astype(np.float64, copy=False))

    @cached_property
    def _array(self) -> NDArray[Any] | None:
        """The currents if they are in memory. Short noise is made once, since a fit runs it every epoch."""
        if not isinstance(self._source, Noise):
            return self._source
        if 4 * self._source.shape[0] * self._source.shape[1] > HELD_BYTES:
            return None
        return self._source.fill(np.empty(self._source.shape, np.float32), 0, 0)

    def _block(self, first: int, last: int, first_neuron: int, last_neuron: int) -> NDArray[Any]:
        if self._array is not None:
            return self._array[first:last, first_neuron:last_neuron]
        assert isinstance(self._source, Noise)
        out = np.empty((last - first, last_neuron - first_neuron), np.float32)
        return self._source.fill(out, first, first_neuron)

    def _cut(self, first: int, last: int) -> "Stimulus":
        source: Any = self._source
        if isinstance(source, Noise):
            source = replace(source, shape=(last - first, source.shape[1]), first_step=source.first_step + first)
        elif source is not None:
            source = source[first:last]
        return Stimulus(source, self._spikes and self._spikes._cut(first, last), n_steps=last - first)

    def _starting_at(self, t_start: float) -> "Stimulus":
        if t_start == self._t_start:
            return self
        moved = copy.copy(self)
        moved._t_start = t_start
        return moved

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_array"}

    def __repr__(self) -> str:
        parts = [f"{self._n_steps:,} steps"]
        if self._source is not None:
            kind = "noise currents" if isinstance(self._source, Noise) else "currents"
            parts.append(f"{kind} for {self._source.shape[1]:,} neurons")
        if self._spikes is not None:
            parts.append(f"{self._spikes.n_neurons:,} input channels")
        return f"<Stimulus: {', '.join(parts)}>"


class _Borrowed:
    """Currents that are used within one call, and so need no copy."""

    def __init__(self, currents: Any) -> None:
        self.array = _checks.real_array("stimulus, unless it is a Stimulus,", currents, 2)

    def __array__(self, *_: Any, **__: Any) -> NDArray[Any]:
        return self.array


def as_stimulus(stimulus: Any, *, keep: bool) -> Stimulus:
    """A Stimulus from itself or from bare currents; `keep` says whether it will outlive the call."""
    if isinstance(stimulus, Stimulus):
        return stimulus
    if isinstance(stimulus, Raster):
        return Stimulus(spikes=stimulus)
    currents = _Borrowed(stimulus)
    return Stimulus(currents.array if keep else currents)


def is_several(stimuli: Any) -> bool:
    """Whether this is a list of stimuli, as opposed to one array of currents written as nested lists."""
    if not isinstance(stimuli, list | tuple) or not stimuli:
        return False
    return isinstance(stimuli[0], Stimulus | Raster) or getattr(stimuli[0], "ndim", 0) == 2
