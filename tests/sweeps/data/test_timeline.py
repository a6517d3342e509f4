from dataclasses import replace

import numpy as np

from spiking import read, train
from tausweep.sweeps.data.spans import RecordedTime
from tausweep.sweeps.data.timeline import Timeline


def test_a_sessions_bins_are_those_of_binning_and_of_its_recorded_time(rng):
    spikes = {"a": 1_700_000_000 + train(rng, 20, 20, 50).round(2)}  # Every spike lies on an edge.
    session = read(spikes=spikes, time_unit="s", infer_spans=False)
    timeline = Timeline(session, 0)
    assert np.bincount(*timeline.nonzero(0), timeline.size).tolist() == timeline.counts(0).tolist()
    origin = session.counts.events[0] + session.start_ms / 1000
    invalid = origin + np.array([[1, 1.5], [3.004, 3.006], [7.001, 8.019]])
    time = RecordedTime([origin + np.array([[0.5, 15.005]])], invalid=invalid)
    edges = origin + np.arange(timeline.size + 1) / 100
    expected = time.covers(0, edges[:-1], edges[1:], session.counts.slack)
    assert Timeline(replace(session, recorded_time=time), 0).recorded(0).tolist() == expected.tolist()
    assert expected.sum() == 1450 - 50 - 1 - 102
