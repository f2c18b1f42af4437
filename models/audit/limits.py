"""The limits beyond which the audit reports a finding."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Limits:
    """Holds the settings of the section [gates], which describes each of them. The library uses these defaults."""

    min_volume_share: float = 0.3
    max_withdrawn_share: float = 0.2
    max_shift: float = 1.75
    max_jump: float = 0.25
    min_used_share: float = 0.6
    max_recoded_share: float = 0.1
    max_missing_rise: float = 0.2
    max_outlier_share: float = 0.15
    max_effect: float = 0.04
    max_set_aside_share: float = 0.05

    @property
    def least_step(self) -> float:
        """The smallest step of a row against its siblings that counts, in logs.

        A user who allows larger jumps or shifts than the defaults do has allowed such steps too.
        """
        by_jump = np.log1p(self.max_jump) - np.log1p(Limits.max_jump)
        by_shift = np.log(self.max_shift / Limits.max_shift)
        return float(np.log1p(self.max_effect) + max(by_jump, by_shift, 0))

    @property
    def least_market_step(self) -> float:
        """The smallest step of the whole market that counts, in logs. It has no sibling to share a real move with."""
        return max(float(np.log1p(self.max_jump)) / 2, self.least_step)
