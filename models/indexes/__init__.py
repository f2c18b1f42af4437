"""Turns the prices of a fitted model into index values.

A `Pricer` prices the `baskets` of houses, `imputation` compares those prices between periods, and a formula of
`index_numbers` turns the comparison into `links`. Methods that estimate index levels directly reach their links through
`refitting`. `anchoring` joins the links of the yearly calibrations, and `index_table` chains them into values. The
other modules explain, transform or add to those values.

This package knows no estimator, and may import only `core`.
"""
