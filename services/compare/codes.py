"""List the codes of the warnings in the answer of `compare` and `distributions`."""

CODES = {
    "not_tested": (
        "The row has no test, since its values are too few or constant, or no model could be fitted."
    ),
    "rows_lost": "Some rows have no value and are left out. The warning counts them by group and by reason.",
    "rates_differ": (
        "The groups' median firing rates differ at least 1.5-fold, which alone can move a timescale."
    ),
    "changes_together": "Another key of `points` changes with the one that is tested, and may be the cause.",
    "at_edge": "A group's profiles leave its timescale open on one side, or on both.",
    "weak_profiles": (
        "The neurons differ by more than their profiles can show, so a pooled answer may be biased."
    ),
    "few_animals": (
        "There are fewer than five animals, so their sessions are the replicates, and the row speaks of "
        "these animals alone."
    ),
    "animals_disagree": (
        "The effect is significant but goes the other way in one of the animals, or two animals have "
        "significant effects in opposite directions."
    ),
    "animals_mixed": (
        "The effect within the animals is not that in all their rows together, as happens if the animals "
        "differ and gave unequal shares of the groups."
    ),
    "between_animals": "No animal shows the effect by itself, so it may be a difference between the animals.",
    "out_of_order": "The values rise along the stated order on the whole, but the median falls at some step.",
    "order_reversed": "The trend along the stated order is significant, but it falls.",
    "medians_disagree": "The groups' ranks differ significantly, but their medians do not differ that way.",
    "chosen_by_width": (
        "Rows were chosen by the width of an interval, which favours the values that are easiest to measure."
    ),
    "runs_stacked": "Stacked runs have units of the same names, which are taken as different ones.",
    "settings_differ": "Runs that were stacked differ in a setting of the analysis.",
    "few_units": "A group of `distributions` has fewer than three units.",
    "flat_profile": (
        "A unit's own profile rules out no timescale, so its shrunken value is mostly its group's."
    ),
    "many_left_out": "Over a fifth of the rows have no value and are left out, which may bias the answer.",
    "no_group": "Some rows are in neither group, since their cell of the `by` column is empty.",
    "few_clusters": "A group has fewer than five animals, sessions or other clusters of the widest level.",
    "terms_averaged": (
        "The value is the same throughout each cluster, so the terms are averaged over its rows."
    ),
    "effect_varies": "The term's effect differs between the replicates, which widens its interval.",
    "unfinished_run": "One of the runs is not finished, so only its rows so far are compared.",
    "different_files": (
        "Two runs read different files, and are joined by the names of their sessions and units."
    ),
    "column_renamed": "A joined column has the prefix `joined.`, since the run has a column of its name.",
    "unmatched_rows": "Some rows have no counterpart in a table or run that was joined to them.",
}
