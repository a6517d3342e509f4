"""Run work on Ray. Only this package imports Ray, and it knows nothing of what the work is.

Start with `connection`, which joins a Ray or starts a `private_ray`, and `pool`, whose actors make the calls.
Each reserves a `demand`. `capacity` says how many fit on a Ray, and `machine` what this process may use.
`deaths` finds out why an actor died, `job_folder` keeps it in its folder, and `janitor` clears up after a
private Ray. `jobs` talks to the job server of a remote cluster, and `deployment` fills in the `templates`
that make one.
"""
