"""The dynamic surface: a reduced-rank space-time filter, after Wikle and Cressie.

    log price = static map + market trend + moving deviations + Student-t noise

The static map is learnt once in each calibration. In each period, the differences between the period's sales update
the deviations (characteristic prices, a coarse surface and area effects), and their common level updates the trend.

The parts of the model:
    `static_map`: the prices of characteristics and locations that are constant within a calibration.
    `knots`: the basis functions of location, which the static map and the coarse surface both use.
    `deviations`, `momentum`: the Kalman filter of the deviations, without and with slopes.
    `trend`, `levels`: the filter of the market's level, and the levels to publish that follow from it.

The parts together, for one market:
    `surface`: the whole model, filtered forward one period at a time.
    `vintages`: the whole model with smoothed training periods and with sales that become known late.

For a country of several markets:
    `contrasts`, `gaps`, `hierarchy`: the national level, and the gap of each region and market to its parent.

This package may import `preparation`, `indexes` and `core`.
"""
