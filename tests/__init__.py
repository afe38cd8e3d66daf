"""A regular package, so that the `tests` package that pairtree installs does not hide `tests.support`."""
