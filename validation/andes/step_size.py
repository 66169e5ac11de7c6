"""The length of a replay's steps, chosen from their error.

The trapezoidal rule slows a swing a little, and the lag adds up for as long as the swing lasts. So the drift of a speed
counts once for each second since the last switching.
"""

from __future__ import annotations

from ufls_toolkit.model.trajectory import DRIFT_TOLERANCE_PU_S

_FAST_TRANSIENT_S = 0.3  # no step is longer than a tick for this long after a switching
_JUMP_S = 0.04  # the frequency meters ring down from the event's jump in angle within this
_MOST_PARTS = 4
_STRIDE_ERROR_PU = 1.2e-6  # how far a speed may end from its extrapolation in a long step, which goes as the step cubed
_STRIDE_DRIFT = 1 / 4  # the share of the allowed drift that a long step aims at, which goes as the step squared
_ERROR_PER_SURPRISE = 1 / 12  # the trapezoidal rule's error, over the distance from a quadratic extrapolation
_STEPS_TO_ESTIMATE = 3  # that an extrapolation needs after a switching


class StepSize:
    """A step spans `stride` ticks of the study's step, or a tick takes `parts` steps. Each new length costs a
    factorisation, so the parts go by doubling."""

    def __init__(self, tick_s: float, longest_stride: int, least_parts: int) -> None:
        self._tick_s, self._longest_stride, self._least_parts = tick_s, longest_stride, least_parts
        self.stride, self.parts = 1, max(_MOST_PARTS, least_parts)
        self._ticks = self._ticks_since_switching = 0

    def switched(self) -> None:
        self.stride, self._ticks_since_switching = 1, 0

    def took(self, ticks: int, surprise_pu: float) -> None:
        """`surprise_pu` is how far any rotor's speed ended from its extrapolation in the last step."""
        self._ticks += ticks
        self._ticks_since_switching += ticks
        if self._ticks * self._tick_s < _JUMP_S or self._ticks_since_switching * self.parts < _STEPS_TO_ESTIMATE:
            return
        drift = _ERROR_PER_SURPRISE * surprise_pu * self.parts / (ticks * self._tick_s) / DRIFT_TOLERANCE_PU_S
        drift *= max(self._ticks_since_switching * self._tick_s, 1.0)
        if drift > 1 and self.stride == 1 and self.parts < _MOST_PARTS:
            self.parts *= 2
        elif self.parts > self._least_parts:
            self.parts = max(self.parts // 2, self._least_parts) if drift < 1 / 8 else self.parts  # it would be 1 / 2
        elif self._ticks_since_switching * self._tick_s >= _FAST_TRANSIENT_S and ticks == self.stride:
            self.stride = min(self._next_stride(surprise_pu, drift), self._longest_stride)

    def _next_stride(self, surprise_pu: float, drift: float) -> int:
        if surprise_pu > 2 * _STRIDE_ERROR_PU or drift > 2 * _STRIDE_DRIFT:
            return max(self.stride - 1, 1)
        longer = (self.stride + 1) / self.stride
        return self.stride + (surprise_pu * longer**3 < _STRIDE_ERROR_PU and drift * longer**2 < _STRIDE_DRIFT)
