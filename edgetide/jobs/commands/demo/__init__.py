"""`edgetide demo`: its two stories, and what runs them.

May import what `commands` may.
"""
