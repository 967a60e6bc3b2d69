"""The flag rule. A vertex is linked while its component has a flagged vertex other than itself.

May import `alerts`, `tracking`, the rule state and options, and the packages of `core` below `rules`.
"""
