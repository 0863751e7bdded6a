"""Several arrays in one problem. They share no clock, so their log-likelihoods add."""
