"""What the kinds put their methods and findings into words with.

Start with `declarations`, which says what a kind's `prose` module provides. `phrases` writes numbers and
lists, and `references` has the papers that the kinds cite. The report adds the sentences that suit any kind.
"""
