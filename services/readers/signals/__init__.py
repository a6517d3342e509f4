"""Read continuous signals, each into a `SignalFile`.

`arrays` takes what the readers of counts have read. `mne_data` reads MNE's files and objects, whose formats
`mne_files` knows by name, and `nwb_series` reads the time series of an NWB file. `stored` leaves a long
recording on its disk, and reads a few channels at a time.
"""
