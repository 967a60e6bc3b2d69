"""Collects alerts by column, and builds their Arrow table.

May import the packages of `core` below `rules`.
"""
