"""Returns on housing, and Hwang and Quigley's simulated investors.

It may import the estimators and all below them.
"""
