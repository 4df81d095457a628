"""Bayesian estimates of fish mortality from tagging studies."""
