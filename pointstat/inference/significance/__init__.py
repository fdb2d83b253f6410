"""Tests of one question each: randomness, covariates, groups, interaction and jumps.

Read `quadrat_test` first.
"""
