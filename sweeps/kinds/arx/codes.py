"""These are the codes of the warnings of `arx`. Its reasons for excluding a row are those of `data.codes`."""

CODES = {
    "signal_left_out": "A signal was left out of the model, since it is constant or follows from the others.",
    "trace_left_out": "A trace was left out of the model, since its column is constant.",
    "missing_events": "Some trials lack the event or value of a trace or signal, and add nothing to it.",
    "epoch_cut": "Some trials lack an epoch's event, or have no room for all of its bins.",
    "like_noise": "No component of the model predicts the counts better than chance.",
}
