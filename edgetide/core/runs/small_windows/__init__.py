"""Closes thousands of small windows in one compiled call, where a call to Python for each would cost most.

May import the modules of `runs`, and what they may.
"""
