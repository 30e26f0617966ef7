"""The numbers that every form of a kernel shares. CUDA source gets them as macros."""

# The static offset's fit.
OUTLIER_ROUNDS = 3
OUTLIER_DISTANCES = 4.0
"""Samples further from the mean than this many mean distances are left out."""
ORIGIN_MARGIN = 1.5
"""The origin is kept unless it leaves this many times the circle's residual."""
CIRCLE_MARGIN = 0.3
"""A circle is trusted if it leaves less than this share of a line's residual. Round noise leaves 0.5."""
LINE_ELONGATION = 9.0
"""Variance along over variance across, above which the samples are an arc too short to fit."""
FLATNESS = 1e-10
"""Variance across over variance along, below which curvature is rounding."""

# The state-space fit.
SINGULAR_FLOOR = 2e-3
"""Singular values below this share of the largest are lost in the rounding of a float32 Gram matrix."""
MAX_GROWTH = 1e9
"""A pole that grows more over the series models its last samples, not a rhythm."""
RIDGE = 1e-10
"""Keeps the amplitudes of coinciding poles finite."""

# The beat chain, in shares of the expected period.
SHORTEST_BEAT, LONGEST_BEAT = 0.7, 1.4
