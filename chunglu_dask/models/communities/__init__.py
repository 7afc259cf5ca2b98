"""Graphs with communities: Chung-Lu graphs on disjoint rectangles of pairs."""
