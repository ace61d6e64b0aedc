"""Questions about a model: profiles, slices, sections, surfaces, comparisons and resampling."""
