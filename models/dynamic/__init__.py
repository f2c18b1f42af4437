"""The dynamic surface: a reduced-rank space-time filter, after Wikle and Cressie.

    log price = static map + market trend + moving deviations + Student-t noise

The static map is learnt once a calibration. In each period the differences between its sales update the
deviations (characteristic prices, a coarse surface, area effects), and their common level updates the trend.

It may import `preparation`, `indexes` and `core`.
"""
