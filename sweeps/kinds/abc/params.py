"""Define `[params]` of the `abc` kind, and the names of the built-in models and their parameters."""

from itertools import combinations
from typing import Annotated, Any, Literal, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_serializer,
    model_validator,
)

from tausweep.sweeps.core.errors import suggest
from tausweep.sweeps.core.ranges import Interval
from tausweep.sweeps.core.settings import Count, NonNegative, Number, OneOrMore, Positive, Settings, Switch
from tausweep.sweeps.core.usercode import Code

MODELS = tuple(f"{count}_tau{wave}" for wave in ("", "_oscillation") for count in ("one", "two", "three"))
OFFERED = ("rng", "trials", "bins", "bin_ms", "mean", "variance")
"""A user's model is given these beside its parameters, if it names them."""
ESTIMATES = ("tau1_ms", "tau2_ms", "tau3_ms", "c1", "c2", "frequency_hz", "c_osc", "dispersion", "c_rate")
_FUNCTIONS: TypeAdapter[list[Code]] = TypeAdapter(Annotated[list[Code], OneOrMore])
SHARES = ("c1", "c2", "c_osc", "c_rate")


def timescales(model: str) -> int:
    """Return how many timescales a built-in model has."""
    return 1 + ["one", "two", "three"].index(model.partition("_")[0])


def shape_parameters(model: str) -> list[str]:
    """Return the parameters of a built-in model that give the rate's autocorrelation its shape."""
    count = timescales(model)
    names = [f"tau{k}_ms" for k in range(1, count + 1)] + [f"c{k}" for k in range(1, count)]
    return names + (["frequency_hz", "c_osc"] if model.endswith("_oscillation") else [])


class AbcParams(Settings):
    """Holds the parameters of `abc`: the models, the curve that they are fitted to, and the sampler."""

    function: Annotated[list[Code], OneOrMore] = Field([])
    """This names a generative model of your own as `"FILE.py:NAME"`, or a list of them. Each needs `priors`,
    and they are the models that are fitted unless `models` is set. By default there is none.
    """
    models: Annotated[list[str], OneOrMore, Field(min_length=1)] = Field(["one_tau", "two_tau"])
    """These models are fitted and compared. The built-in ones are `one_tau`, `two_tau` and `three_tau`. Each
    can also have an oscillation, as in `one_tau_oscillation`.
    """
    counts: Literal["poisson", "gamma", "gaussian", "none"] = "gamma"
    """Counts are drawn from a `"gamma"`, `"poisson"` or `"gaussian"` distribution. `"none"` is for a
    continuous signal with white measurement noise, and is the default for one. If you name a distribution, an
    array is taken for counts whatever its values are.
    """
    dispersion: Positive | None = None
    """This fixes the variance of a count over its mean, at a given rate. By default, or with `"fit"`, it is
    fitted. For Poisson counts it is 1.
    """
    priors: dict[str, dict[str, Interval]] = Field({})
    """This gives a range to any parameter of a model, as in `priors.two_tau.tau1_ms = [0, 60]`. By default
    the priors come from the data.
    """

    subtract_trial_average: Switch = True
    """With `true`, the mean over trials is first subtracted from each bin, which removes the average response
    to the task.
    """
    window_ms: Positive | None = None
    """Each trial is cut into windows of this length, in ms, and the remainder is dropped. By default a trial
    is one window, but a signal with fewer than five trials gets windows of about 32 to 64 timescales.
    """
    summary: Literal["autocorrelation", "spectrum", "cross_correlation"] = "autocorrelation"
    """The curve that is fitted is the `"autocorrelation"`, the `"spectrum"`, or the `"cross_correlation"`
    between the units, which are then taken as the channels of one recording.
    """
    first_lag_ms: NonNegative | None = None
    """The fit starts at this lag, in ms. By default that is one bin. For the autocorrelation of spikes, the
    default is chosen for each unit instead, unless a model oscillates or is your own.
    """
    max_lag_ms: Positive | None = None
    """The fit ends at this lag, in ms. By default that is half the window, but at most 300 bins. For a slow
    signal it may be up to 1,000 bins.
    """
    min_frequency_hz: NonNegative | None = None
    """A spectrum is fitted from this frequency, in Hz. By default that is the lowest, which is one cycle a
    window.
    """
    max_frequency_hz: Positive | None = None
    """A spectrum is fitted up to this frequency, in Hz. By default that is 300 cycles a window, or the
    highest that the bins allow if that is less.
    """
    min_channel_gap: Count = 2
    """Only channels that are at least this many places apart in the array are cross-correlated."""
    positions: Annotated[list[str], OneOrMore] = Field([])
    """These unit columns place a channel, as in `["x", "y"]`, so that pairs are grouped by distance. By
    default all pairs are fitted together.
    """
    distance_groups: Annotated[Count, Field(le=100)] = 2
    """With `positions`, the pairs form this many groups, of about equally many pairs."""
    distance_edges: Annotated[list[NonNegative], Field(min_length=2)] | None = None
    """These are the edges of the groups, in the unit of `positions`. By default they follow from
    `distance_groups`.
    """
    min_autocorrelation: Number | None = None
    """A unit is excluded if its curve falls below this at an early lag. Zeraati et al. (2023) use 0.01. By
    default none is excluded for that.
    """
    min_autocorrelation_lag_ms: Positive = 20.0
    """`min_autocorrelation` applies at every lag up to this one, in ms."""

    method: Literal["emulated", "simulated"] = "emulated"
    """With `"emulated"`, a Gaussian formula stands in for most simulations, and real ones check it. With
    `"simulated"`, every draw is a real simulation.
    """
    distance: Literal["squared", "log", "whitened"] = "whitened"
    """This says how two curves are compared. `"whitened"` allows for the noise at each lag. `"squared"` is
    the mean squared difference, as in Zeraati et al. (2023), and `"log"` is that of the logarithms. The exact
    sampler needs `"whitened"`.
    """
    bands: Annotated[Count, Field(ge=3, le=200)] | None = None
    """Neighbouring points of the curve are averaged into this many bands, for the whitened distance, the
    emulator's check and the test of the fit. By default there are 14, or 40 if a model oscillates.
    """
    particles: Annotated[Count, Field(ge=10, le=10_000)] = 200
    """The posterior is given as a sample of this many sets of parameters."""
    min_acceptance: Annotated[Number, Field(gt=0, le=1)] = 0.003
    """The threshold sampler stops at the first generation that accepts less than this share of its draws. A
    lower one gives a narrower posterior, more slowly. The exact sampler does not use it.
    """
    max_draws: Count | None = None
    """A model's sampler stops after this many draws in any case. By default the exact sampler has no limit,
    and the threshold sampler has 18 × `particles` / `min_acceptance`.
    """
    max_fallback_draws: Count | None = None
    """If the emulator fails, the fit by real simulations stops after this many draws. By default that is the
    threshold sampler's limit. But if `max_draws` is not set either, spike times and counts with a mean below
    0.05 a bin get only 50 × `particles`.
    """

    @field_validator("dispersion", mode="before")
    @classmethod
    def _fit_is_none(cls, given: Any) -> Any:
        return None if given == "fit" else given

    @model_serializer(mode="wrap")
    def _omit_default_counts(self, dump: SerializerFunctionWrapHandler) -> Any:
        """A stored spec must not name the default, since that would rule out a continuous signal."""
        keys = dump(self)
        if "counts" not in self.model_fields_set:
            keys.pop("counts", None)
        return keys

    @model_validator(mode="before")
    @classmethod
    def _check_model_names(cls, given: Any, info: ValidationInfo) -> Any:
        """Check the models that `priors` names, and make a user's models the default of `models`.

        Such a model goes by the name of its function.
        """
        if not isinstance(given, dict):
            return given
        own = [
            code.name for code in _FUNCTIONS.validate_python(given.get("function", []), context=info.context)
        ]
        known = [*MODELS, *own]
        if len(set(known)) < len(known):
            raise ValueError("function: two models have one name. Rename a function.")
        for model in given["priors"] if isinstance(given.get("priors"), dict) else ():
            if model not in known:
                hint = suggest(model, known)
                raise ValueError(
                    f"priors.{model} is not a model; priors go under [params.priors.<model>]. {hint}"
                )
        return {"models": own} | given if own else given

    @field_validator("models")
    @classmethod
    def _check_models(cls, models: list[str], info: ValidationInfo) -> list[str]:
        known = [*MODELS, *(code.name for code in info.data.get("function", []))]
        for model in models:
            if model not in known:
                raise ValueError(f"{model!r} is not known. {suggest(model, known)}")
        return models

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.models)) < len(self.models):
            raise ValueError("models names a model twice. Remove one.")
        if self.dispersion is not None and not self.has_counts:
            raise ValueError(
                "dispersion applies to neither a continuous signal nor a cross-correlation. Remove it."
            )
        if self.counts == "poisson" and self.dispersion not in (None, 1):
            raise ValueError(
                'Poisson counts have a dispersion of 1. Remove dispersion, or set counts = "gamma".'
            )
        lags, frequencies = ("first_lag_ms", "max_lag_ms"), ("min_frequency_hz", "max_frequency_hz")
        for key in lags if self.summary == "spectrum" else frequencies:
            if getattr(self, key) is not None:
                raise ValueError(f'{key} does not apply to summary = "{self.summary}". Remove it.')
        self._check_distances()
        for key in ("max_draws", "max_fallback_draws"):
            if (getattr(self, key) or self.particles) < self.particles:
                raise ValueError(f"{key} must be at least particles ({self.particles}).")
        for model, ranges in self.priors.items():
            if model in MODELS:
                _check_prior(model, ranges)
        for code in self.function:
            if self.summary == "cross_correlation":
                raise ValueError("function: a model of your own gives one channel. Use another summary.")
            if not self.priors.get(code.name):
                raise ValueError(f"{code.reference} has no priors. Add [params.priors.{code.name}].")
            code.check_keywords(self.priors[code.name], OFFERED, f"[params.priors.{code.name}]")
        return self

    def _check_distances(self) -> None:
        if self.positions and self.summary != "cross_correlation":
            raise ValueError('positions group pairs of channels. Set summary = "cross_correlation".')
        if not self.positions and (self.distance_edges or self.distance_groups != 2):
            raise ValueError('distances need the unit columns that place a channel: positions = ["x", "y"].')
        if self.distance_edges and self.distance_groups != 2:
            raise ValueError("give distance_groups or distance_edges, not both.")
        if self.distance_edges and self.distance_edges != sorted(set(self.distance_edges)):
            raise ValueError("distance_edges must rise.")

    @property
    def names_counts(self) -> bool:
        """Whether the spec itself says that the data are counts, by their distribution or dispersion."""
        has_dispersion = self.dispersion or any("dispersion" in self.priors.get(name, {}) for name in MODELS)
        return self.has_counts and bool("counts" in self.model_fields_set or has_dispersion)

    @property
    def has_counts(self) -> bool:
        """Whether the model draws counts from its rate."""
        return self.counts != "none" and self.summary != "cross_correlation"

    @property
    def fixed_dispersion(self) -> float | None:
        """The dispersion, or None if it is fitted."""
        return 1.0 if self.counts == "poisson" else self.dispersion

    @property
    def is_exact(self) -> bool:
        """Whether the posterior is that of a zero threshold, which takes the emulator's whitened bands."""
        return self.method == "emulated" and self.distance == "whitened"

    @property
    def band_count(self) -> int:
        """The number of bands. By default an oscillation gets more, as it would average out of wide ones."""
        return self.bands or (40 if any(model.endswith("_oscillation") for model in self.models) else 14)

    @property
    def usual_draws(self) -> float:
        """Roughly how many draws the threshold sampler takes to reach `min_acceptance`."""
        return 3 * self.particles / self.min_acceptance

    @property
    def budget(self) -> int:
        """The most draws that the threshold sampler may take for a model: `max_draws`, or its default."""
        return self.max_draws or round(6 * self.usual_draws)


def _check_prior(model: str, ranges: dict[str, Interval]) -> None:
    known = [*shape_parameters(model), "dispersion", "c_rate"]
    for name, interval in ranges.items():
        if name not in known:
            raise ValueError(f"priors.{model} has no parameter '{name}'. {suggest(name, known)}")
        if interval.low < 0 or (name in SHARES and interval.high > 1):
            raise ValueError(
                f"priors.{model}.{name} must lie {'from 0 to 1' if name in SHARES else 'above 0'}."
            )
    taus = sorted(name for name in ranges if name.startswith("tau"))
    for faster, slower in combinations(taus, 2):
        if ranges[faster].low >= ranges[slower].high:
            raise ValueError(
                f"priors.{model}: {faster} is the faster, so it must start below the end of {slower}."
            )
