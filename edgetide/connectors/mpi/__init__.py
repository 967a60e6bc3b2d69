"""Engines on MPI ranks. Only the ranks load MPI: it cannot start twice in a process, and it aborts."""
