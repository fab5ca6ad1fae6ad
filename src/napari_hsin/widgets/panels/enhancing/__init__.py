"""The panels for indices, formulas, composites and pseudocolour."""
