"""CUPCaKE, from De Man and others, "Fast and Compact Sketch-Based Dynamic Connectivity".

May import `sketches`, the modules of `engines` but no other engine, and what `engines` may.
Vertices count from 1, and 0 means none: they are sketch indices in `short_lists.py` and `hybrid.py`, and the
core's own numbers from `dense_core.py` down. An edge is the integer that `edge_code` returns.
"""
