"""Incremental peers that are compiled from Rust crates: `differential-dataflow` and `dndtree`."""
