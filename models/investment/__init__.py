"""Housing as an investment, after Hwang and Quigley.

`returns` computes real returns and tests whether they can be forecast. `investors` simulates what an investor gains by
knowing how pricing errors behave.

This package may import the estimators and all packages below them.
"""
