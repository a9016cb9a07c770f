"""Weighting as a sequence of adjustments: for non-response, to post-strata, by calibration."""
