"""Fill in the times of `[params]` that were left out. Those of a continuous signal follow the recording."""

from dataclasses import dataclass, fields, replace

from tausweep.sweeps.core.errors import InputError
from tausweep.sweeps.data.recording import Recording
from tausweep.sweeps.kinds.ongoing.params import OngoingParams

MAX_LAGS = 3000
LONGEST_MS, LONGEST_BINS = 6000.0, 100
"""By default a signal's lags end by the longer of these, and by a 40th of its time or half of a trial."""
HAEMODYNAMIC_BIN_MS = 250.0
"""A signal with bins at least this long is taken to respond as slowly as blood flow does."""


@dataclass(frozen=True)
class Times:
    """Holds the keys of `OngoingParams` that have these names. The defaults here are those for spikes."""

    response_ms: tuple[float, float] = (-500.0, 2500.0)
    response_step_ms: float = 100.0
    margin_ms: float = 2000.0
    drift_ms: float = 60_000.0
    first_lag_ms: tuple[float, ...] = (100.0, 300.0)
    max_lag_ms: float = 1500.0

    @classmethod
    def of(cls, params: OngoingParams, recording: Recording) -> "Times":
        """Return the times for a recording, or raise `InputError` if they do not go together."""
        given = {each.name: getattr(params, each.name) for each in fields(cls)}
        usual = cls._for_signal(params, recording) if recording.content == "signal" else cls()
        times = replace(usual, **{name: value for name, value in given.items() if value is not None})
        if 2 * times.first_lag_ms[-1] > times.max_lag_ms:
            raise InputError(
                f"params: first_lag_ms must be [earliest, latest], and end by {times.max_lag_ms / 2:g}, half "
                "of max_lag_ms."
            )
        if (
            params.block_ms or times.drift_ms
        ) < 2 * times.max_lag_ms or times.drift_ms < 10 * times.max_lag_ms:
            raise InputError(
                "params: block_ms must be at least twice max_lag_ms, and drift_ms ten times. Raise them."
            )
        return times

    @classmethod
    def _for_signal(cls, params: OngoingParams, recording: Recording) -> "Times":
        bin_ms, usual = recording.bin_ms, cls()
        longest = params.max_lag_ms or min(
            max(LONGEST_MS, LONGEST_BINS * bin_ms),
            MAX_LAGS * bin_ms,
            max(float(recording.lengths.sum()) / 40, 10) * bin_ms,
            max(recording.trial_bins / 2, 6) * bin_ms,
            (params.drift_ms or float("inf")) / 10.000001,
            (params.block_ms or float("inf")) / 2,
        )
        if bin_ms >= HAEMODYNAMIC_BIN_MS:
            usual = replace(usual, response_ms=(-bin_ms, 30_000.0), margin_ms=30_000.0)
        return replace(
            usual,
            response_step_ms=max(20.0, bin_ms),
            drift_ms=max(usual.drift_ms, 10 * longest),
            first_lag_ms=(bin_ms,),
            max_lag_ms=longest,
        )
