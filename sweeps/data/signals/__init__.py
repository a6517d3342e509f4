"""This package makes a recording of continuous signals, such as LFP, EEG or fMRI, in which NaN is a gap.

A reader gives a `SignalFile`, of the module `file`. `cutting` chooses its channels, applies a `reference`
and lays the windows, which gives a `SignalRecording`, of the module `recording`. That reads a channel only
when it is asked for, and `quality` then looks it over. A kind starts with `activity.summed_signal`.

`spectra` holds spectra that were computed elsewhere.
"""
