"""The half of `peer_curves` and `hawkes_error` that runs in the peers' own environment.

    PYTHON benchmarks/peers_outside.py JOB INPUT.json [ISTTC_CHECKOUT]

It calls mrestimator, Elephant or iSTTC on the input, and prints the result as one line of JSON. It needs none
of tausweep. iSTTC is under the GPL, and is only ever called from a checkout of your own.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np


def ask(python, job, given, checkout=None):
    """Run one of the jobs below under another Python, and return what it returns."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "input.json")).write_text(json.dumps(given, default=np.ndarray.tolist))
        command = [Path(python).absolute(), Path(__file__).resolve(), job, path]
        command += [Path(checkout).resolve()] if checkout else []
        printed = subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout
    return json.loads(printed.splitlines()[-1])


def multistep(counts, bin_ms, lags):
    import mrestimator

    mrestimator.disable_progressbar()
    slopes = mrestimator.coefficients(
        np.array(counts, float), steps=(1, lags), dt=bin_ms, method="stationarymean", numboot=0
    )
    fit = mrestimator.fit(slopes, fitfunc="exponential_offset", numboot=0)
    return {"curve": slopes.coefficients, "tau_ms": float(fit.tau), "branching_ratio": float(fit.mre)}


def elephant(times_ms, length_ms, lags_ms, half_width_ms):
    import neo
    import quantities
    from elephant.spike_train_correlation import spike_time_tiling_coefficient

    times, found = np.array(times_ms), []
    for lag in lags_ms:
        pair = times[times >= lag] - lag, times[times < length_ms - lag]
        trains = [neo.SpikeTrain(each, units="ms", t_stop=length_ms - lag) for each in pair]
        found.append(float(spike_time_tiling_coefficient(*trains, dt=half_width_ms * quantities.ms)))
    return found


def isttc(neurons, length_ms):
    """Give each neuron's curve and τ with the paper's settings. A neuron is a list of trials, in ms."""
    from isttc import acfunc, tau
    from isttc.scripts import calculate_tau

    # Its own limit is a billion, and a fit that runs off to τ = 0 or infinity then takes minutes.
    calculate_tau.MAX_FIT_EVALUATIONS = 300
    found = []
    for trials in ([np.array(times) for times in neuron] for neuron in neurons):
        if len(trials) == 1:
            curve = acfunc.acf_sttc_fast(trials[0], 20, 50, 25, length_ms)
        else:
            curve = acfunc.acf_sttc_trial_concat(trials, 20, 50, 25, length_ms, 3 * length_ms, verbose_=False)
        curve = np.array(curve, float)
        found.append({"curve": curve, "tau_ms": 50 * float(tau.fit_single_exp(curve)[2])})
    return found


if __name__ == "__main__":
    sys.path += [str(Path(checkout, "src")) for checkout in sys.argv[3:]]
    job = {"multistep": multistep, "elephant": elephant, "isttc": isttc}[sys.argv[1]]
    print("\n" + json.dumps(job(**json.loads(Path(sys.argv[2]).read_text())), default=np.ndarray.tolist))
