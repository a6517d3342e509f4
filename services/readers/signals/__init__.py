"""Read continuous signals, each into a `SignalFile`.

`arrays` takes what the readers of counts have read. `mne_data` reads MNE's files and objects, with the help
of `mne_files`, `edf` and `annotations`. `nwb_series` reads the time series of an NWB file. `stored` leaves a
long recording on its disk and reads a few channels at a time, which `large_arrays` does for plain arrays.
"""
