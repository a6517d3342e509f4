import itertools

import numpy as np
import pytest
from hmmlearn.hmm import PoissonHMM
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import poisson

from tausweep.kernels.onoff import recursions
from tausweep.kernels.onoff.coupling import cross_correlation, triggered_average
from tausweep.kernels.onoff.hmm import Hmm, Trainer, balanced_groups, decode, prediction_errors
from tausweep.kernels.onoff.packing import Counts
from tausweep.kernels.stats.stretches import stretches, threshold_with_hysteresis

LENGTHS = st.lists(st.integers(1, 40), min_size=1, max_size=9)


def example(seed, lengths, states):
    """Dense and sparse channels, as channels × trials × bins, and a model of them."""
    rng, means = np.random.default_rng(seed), np.array([4, 0.5, 0.05, 0.02, 0.0])
    raw = rng.poisson(means[:, None, None] * rng.uniform(0.2, 2, (len(lengths), max(lengths))))
    return raw, Counts(raw, np.array(lengths)), Hmm.random(rng, states, means + 0.01)


def flat(raw, lengths):
    return np.concatenate([raw[:, trial, :length].T for trial, length in enumerate(lengths)])


def theirs(model):
    reference = PoissonHMM(len(model.start), init_params="", n_iter=1)
    reference.startprob_, reference.transmat_, reference.lambdas_ = model.start, model.moves, model.rates
    return reference


@given(st.integers(0, 999), LENGTHS, st.integers(1, 5))
def test_likelihoods_and_paths_are_hmmlearns(seed, lengths, states):
    raw, counts, model = example(seed, lengths, states)
    assert Trainer(counts, states).log_likelihood(model) == pytest.approx(
        theirs(model).score(flat(raw, lengths), lengths), rel=1e-10
    )
    paths = decode(counts, model)
    np.testing.assert_equal(paths[paths >= 0], theirs(model).predict(flat(raw, lengths), lengths))
    np.testing.assert_equal((paths >= 0).sum(axis=1), lengths)


def test_a_step_is_hmmlearns():
    lengths = [900, 1, 37, 900, 250]
    raw, counts, model = example(0, lengths, 3)
    _, new = Trainer(counts, 3).step(model)
    reference = theirs(model).fit(flat(raw, lengths), lengths)
    np.testing.assert_allclose(new.moves, reference.transmat_, atol=1e-10)
    np.testing.assert_allclose(new.start, reference.startprob_, atol=1e-10)
    np.testing.assert_allclose(new.rates, reference.lambdas_, atol=2e-8)


@pytest.mark.parametrize("lengths", [[1], [70], [9, 1, 30], [*range(1, 41), 40, 40]])
def test_a_step_is_that_of_the_plain_loops(lengths):
    _, counts, model = example(1, lengths, 3)
    trainer, offsets = Trainer(counts, 3), counts.layout.offsets
    model = trainer.step(model)[1]  # That leaves something in the trainer's spare places.
    (emissions, posterior), scales = np.empty((2, 3, counts.bins)), np.empty(counts.bins)
    stored = tuple(np.ascontiguousarray(each) for each in counts.stored)
    recursions.log_emissions(stored, model.rates, emissions)
    recursions.subtract_largest(emissions, scales)
    recursions.forward(offsets, np.exp(emissions), model.start, model.moves, posterior, scales)
    moves = recursions.backward(offsets, np.exp(emissions), model.moves, posterior, scales) + 1e-300
    rates = recursions.expected_counts(stored, posterior) / posterior.sum(axis=1, keepdims=True)
    new = trainer.step(model)[1]
    np.testing.assert_allclose(new.moves, moves / moves.sum(axis=1, keepdims=True), atol=1e-10)
    np.testing.assert_allclose(new.rates, rates, atol=2e-8)


@given(st.integers(0, 999), LENGTHS)
def test_some_trials_of_packed_counts_are_as_if_packed_alone(seed, lengths):
    raw, counts, model = example(seed, lengths, 2)
    chosen = np.random.default_rng(seed).permutation(len(lengths)) % 3 != 1
    part, alone = counts.of_trials(chosen), Counts(raw[:, chosen], np.array(lengths)[chosen])
    np.testing.assert_equal(*([each.channel(index) for index in range(5)] for each in (part, alone)))
    assert Trainer(part, 2).log_likelihood(model) == pytest.approx(Trainer(alone, 2).log_likelihood(model))


@pytest.mark.parametrize("most", [2, 20, 21, 500])
def test_a_race_ends_with_a_whole_fit_from_one_of_its_starts(rng, most, monkeypatch):
    on = np.cumsum(rng.random((30, 60)) < 0.1, axis=1) % 2
    trainer = Trainer(Counts(rng.poisson(0.3 + on, (6, 30, 60)), np.full(30, 60)), 3)
    starts = [Hmm.random(rng, 3, trainer.counts.means) for _ in range(10)]
    fits, steps, step = [trainer.fit(start, 1e-5, most) for start in starts], [], trainer.step
    monkeypatch.setattr(trainer, "step", lambda model: steps.append(1) or step(model))
    found = trainer.log_likelihood(trainer.race(starts, 1e-5, most))
    likelihoods = [trainer.log_likelihood(fit[0]) for fit in fits]
    assert found in likelihoods
    assert found == max(likelihoods) if most <= 20 else found >= np.median(likelihoods)
    assert len(steps) <= sum(fit[1] for fit in fits) / (2 if most == 500 else 1)


def test_the_likelihood_is_the_sum_over_all_paths():
    raw, counts, model = example(3, [5], 3)
    chances = poisson.pmf(raw[:, 0].T[:, None], model.rates).prod(axis=2)
    total = sum(
        model.start[path[0]] * model.moves[path[:-1], path[1:]].prod() * chances[range(5), path].prod()
        for path in itertools.product(range(3), repeat=5)
    )
    assert Trainer(counts, 3).log_likelihood(model) == pytest.approx(np.log(total))


@given(st.integers(0, 999), LENGTHS, st.booleans())
def test_the_likelihood_never_falls(seed, lengths, tied):
    _, counts, model = example(seed, lengths, 4)
    phases = np.arange(4)[:, None] >> np.array([0, 1, 0, 1, 1]) & 1 if tied else None
    trainer, likelihoods = Trainer(counts, 4, phases), []
    start = stepped = trainer.step(model)[1]
    for _ in range(12):
        likelihood, stepped = trainer.step(stepped)
        likelihoods.append(likelihood)
    leaping = [trainer.log_likelihood(trainer.fit(start, 1e-12, most)[0]) for most in range(1, 13)]
    for series in likelihoods, leaping:
        assert np.isfinite(series).all()
        assert np.diff(series).min() > -1e-7
    if tied:
        np.testing.assert_allclose(
            stepped.rates[[0, 1, 0, 2], [0, 0, 1, 1]], stepped.rates[[2, 3, 1, 3], [0, 0, 1, 1]]
        )


def test_huge_counts_and_a_channel_silent_in_training_stay_finite():
    raw, lengths = np.zeros((2, 3, 50)), np.full(3, 50)
    raw[0, :, 20:] = 5000
    model = Trainer(Counts(raw, lengths), 2).fit(
        Hmm.random(np.random.default_rng(0), 2, np.array([3000, 0])), 1e-5, 50
    )[0]
    raw[1, 0, 0] = 3
    assert np.isfinite(Trainer(Counts(raw, lengths), 2).log_likelihood(model))
    assert sorted(model.rates[:, 0].round()) == [0, 5000]


@pytest.mark.parametrize("groups", [[0, 1, 2, 3, 4], [0, 1, 1, 2, 0]])
def test_channels_are_predicted_without_themselves(groups):
    lengths, groups = [30, 7, 30, 1], np.array(groups)
    raw, counts, model = example(5, lengths, 3)
    expected = np.zeros((2, groups.max() + 1))
    for group, (trial, length) in itertools.product(set(groups), enumerate(lengths)):
        own, rest = groups == group, groups != group
        path = theirs(Hmm(model.start, model.moves, model.rates[:, rest])).predict(
            raw[rest, trial, :length].T
        )
        misses = (raw[own, trial, :length].T - model.rates[path][:, own]).sum(axis=1)
        expected[:, group] += [
            np.sum(misses**2),
            np.sum(np.add.reduceat(misses, np.arange(0, length, 4)) ** 2),
        ]
    np.testing.assert_allclose(prediction_errors(counts, model, groups, [1, 4]), expected)


def test_groups_have_about_equal_rates_and_none_is_empty():
    means = np.array([1.0, 6, 2, 3, 0, 0])
    assert np.bincount(balanced_groups(means, 2), means).tolist() == [6, 6]
    assert sorted(balanced_groups(means, 6)) == list(range(6))


def test_the_shuffle_predictor_is_the_mean_over_other_trials(rng):
    inside = np.arange(20) < np.array([20, 9, 14, 20, 3])[:, None]
    x, y = rng.random((2, 5, 20)) * inside

    def products(a, b):
        every = np.array([[np.correlate(b[j], a[i], "full")[15:24] for j in range(5)] for i in range(5)])
        return every[np.eye(5, dtype=bool)].mean(axis=0), every[~np.eye(5, dtype=bool)].mean(axis=0)

    def normalised(values):
        centred = (values - values.sum(axis=1, keepdims=True) / inside.sum(axis=1, keepdims=True)) * inside
        return centred / np.linalg.norm(centred, axis=1, keepdims=True)

    np.testing.assert_allclose(
        cross_correlation(x, y, inside, 4)[0], np.subtract(*products(normalised(x), normalised(y)))
    )
    np.testing.assert_allclose(
        triggered_average(x, y, inside, 4)[0],
        np.subtract(*np.divide(products(x, y), products(x, 1.0 * inside))),
    )


@given(st.lists(st.integers(0, 4), min_size=1, max_size=30))
def test_stretches_and_latches(values):
    _, starts, lengths = stretches(np.array([values]))
    assert [(values[start], length) for start, length in zip(starts, lengths, strict=True)] == [
        (value, len(list(group))) for value, group in itertools.groupby(values)
    ]
    expected = itertools.accumulate(values, lambda on, value: value >= 3 or (on and value > 1), initial=False)
    assert threshold_with_hysteresis(np.array([values]), 1, 3)[0].tolist() == list(expected)[1:]


def test_the_vectorised_exp_and_log_equal_numpys(rng):
    logs = np.r_[0, recursions.LEAST, rng.uniform(recursions.LEAST, 0, 2000)][None]
    found = logs.copy()
    recursions.exponentiate(found)
    np.testing.assert_allclose(found, np.exp(logs), rtol=1e-13)
    assert recursions.summed_logs(1 / found[0]) == pytest.approx(-logs.sum(), rel=1e-13)
