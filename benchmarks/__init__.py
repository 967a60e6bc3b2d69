"""Edgetide beside its peers. Run `make bench`; docs/performance.md has the methods and the results."""
