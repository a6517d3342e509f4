"""These are the codes of the warnings and reasons of `onoff`."""

CODES = {
    "no_switching": "One state is selected, since more states predict left-out channels hardly better.",
    "most_states": "The largest number of states that was tried is selected, so more may fit better.",
    "few_trials_to_validate": "No number of states is selected, since there are fewer trials than folds.",
    "few_channels_to_validate": "No number of states is selected, since fewer than two channels vary.",
    "not_converged": "The fit stopped at `max_iterations`, and so has no intervals.",
    "no_intervals": "The fit has too few trials for intervals.",
    "collapsed": "A state is hardly ever visited or does not last, or two states have nearly the same rates.",
    "no_state_at_event": "In some trials the `event` is missing or lies outside the window.",
    "not_two_states": "The joint model gives each area two states, which were not selected for one or both.",
    "few_switches": "There is no cross-correlation, since both areas switch in fewer than three trials.",
    "areas_uncorrelated": "`lead_ms` is null, since the areas' phases are not clearly correlated.",
    "peak_at_max_lag": "`lead_ms` is null, since the cross-correlation peaks at the last lag.",
    "one_area": "The row is excluded, since `areas` is set and the units do not lie in two areas.",
    "one_bin": "The row is excluded, since every trial has a single bin.",
}
