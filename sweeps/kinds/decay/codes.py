"""The codes of the warnings and reasons of `decay`."""

CODES = {
    "wide_interval": "The ends of a timescale's interval differ more than fourfold.",
    "first_lags_skipped": (
        "The fit starts after lags that the neuron's spike history or a faster timescale bends."
    ),
    "bad_fit": "The curve differs from the fit by more than its noise explains.",
    "like_shuffles": (
        "The curve falls no more than those of its shuffles do, so its timescale is not measured."
    ),
    "maybe_bursts": "The timescale is so short that it may be that of the neuron's bursts.",
    "dip": "The autocorrelogram dips after its peak and rises again.",
    "beyond_lags": "A timescale of `mixture` lies outside the fitted lags, and is extrapolated.",
    "unsure_components": "Most resamples give `mixture` another number of timescales.",
    "few_samples": "So few windows or units were resampled that the intervals are too narrow.",
    "finished_curve": "The intervals of a finished curve assume Gaussian activity.",
    "finished_spectrum": "The intervals of a finished spectrum show only its scatter about the fit.",
    "maybe_logarithms": "Finished spectra vary so little that they may be logarithms, and not power.",
    "short_blocks": "An unbroken run is so few timescales long that the intervals are too narrow.",
    "short_windows": "The windows of `acw`, or the segments of `knee`, are so short that τ is shortened.",
    "counting_noise": "The windows of `acw` count from a later lag than 0, which holds counting noise.",
    "white_noise": "White noise at lag 0 shortens the windows of `acw`.",
    "below_one_sample": "The autocorrelation is below 1/e after one sample, so `acw` only interpolates.",
    "no_zero_crossing": "The autocorrelation stays above 0, so `acw0_ms` and the area are null.",
    "noise_floor": "The spectrum flattens at its high end, and that moves the knee by more than 5%.",
    "broad_peak": "A strong, broad peak lies near the knee, which then depends on how it is removed.",
    "gappy_spectrum": "Gaps break most segments, so the spectrum is their mean over valid pairs.",
    "no_knee": "The row is excluded, since the spectrum has no plateau: the fitted knee is negative.",
    "too_gappy": "The row is excluded, since gaps leave no valid pairs at some lag, or drown the spectrum.",
    "no_decay": "The row is excluded, since the curve does not fall.",
    "too_fast": "The row is excluded, since τ lies at the lower bound of the search.",
    "too_slow": "The row is excluded, since τ lies at the upper bound of the search.",
    "one_timescale": "The row is excluded, since two distinct timescales fit no better than one.",
    "low_r2": "The row is excluded by the criterion of `murray` or `mixture` on R².",
    "low_amplitude": "The row is excluded, since its correlation is below `mixture.min_amplitude`.",
    "tiles_overlap": "The row is excluded, since the tiles of `sttc` cover nearly all of the time.",
    "outlier": "The row is excluded by Murray's criterion on outliers.",
    "few_units": "The population is excluded, since fewer than two of its units have a curve.",
    "unequal_windows": "The population is excluded, since its sessions differ in their windows.",
}
