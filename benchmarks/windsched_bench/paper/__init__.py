"""Section 4 of Huo et al. (2015), computed again."""
