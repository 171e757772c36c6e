"""Settings for training."""

from typing import Literal

from pydantic import Field

from cachecast.config.group import SettingsGroup


class Models(SettingsGroup):
    """How the XGBoost models are trained."""

    workers: int = Field(default=2, gt=0)
    """Tasks that train one model together, if Spark can run that many at once. Under dynamic allocation one
    does. Another number gives slightly different trees."""
    max_training_searches: int = Field(default=400_000, ge=1_000)
    """A model with more searches to learn from takes a sample of about this many."""
    seed: int = Field(default=0, ge=0, lt=2**31)
    """Seeds that sample, and XGBoost's own."""
    trees: int = Field(default=60, gt=0)
    """Trees in each model but the hazard models. The paper has 40."""
    leaves: int = Field(default=32, ge=2)
    """Leaves in each of those trees. The paper has 20."""
    learning_rate: float = Field(default=0.15, gt=0, le=1)
    """The share of each of those trees that is kept."""
    last_searches: Literal["longest_gap", "dropped"] = "longest_gap"
    """A repeated query's last search has no IAT-Next. Label it with the longest gap possible, or leave
    it out of training."""
    hazard_trees: int = Field(default=100, gt=0)
    """Trees in the hazard model. Training and scoring times grow in proportion."""
    hazard_depth: int = Field(default=5, ge=1, le=16)
    """The depth of those trees."""
    hazard_buckets: int = Field(default=10, ge=3, le=32)
    """Log-spaced buckets of age that the hazard model tells apart."""
