"""The paper's planner: costs, prefixes, boundaries and schemes."""
