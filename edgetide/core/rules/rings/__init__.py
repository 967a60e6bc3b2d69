"""Finds the rings, which are the components that meet every threshold, and the features of events.

May import `alerts`, `tracking`, the rule state and options, and the packages of `core` below `rules`.
"""
