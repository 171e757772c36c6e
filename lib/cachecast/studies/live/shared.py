"""What other studies may use of this one. It imports no study, so that the result study loads no XGBoost."""

STUDY_OF = {
    "sdc": "result",
    "sdc_daily": "result",
    "std_sdc_c2": "topics",
    "mlsdc": "learned",
    "hazard": "learned",
    "hazard_cost": "learned",
}
"""Each policy of the live cache is replayed by this study."""
