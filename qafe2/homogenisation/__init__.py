"""Planning, solving, estimating and comparing, and their results."""
