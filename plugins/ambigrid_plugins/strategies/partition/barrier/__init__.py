"""An interior-point method for programs with many wide blocks, whose time grows only as their number."""
