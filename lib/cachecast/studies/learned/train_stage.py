"""The train stage: fit the models of the learned result caches, and save them under `models/`."""

from cachecast.context import Context, Skip, Summary
from cachecast.ml.settings import Models
from cachecast.studies.learned.models import train_result_models


def run(context: Context) -> Summary:
    try:
        models = train_result_models(context.tables, context.phases, context.settings[Models])
    except Skip as reason:
        raise Skip(f"The learned result caches were left out. {reason}") from None
    for name, model in models.by_name().items():
        model.save(context.folder, name)
    return {"models": list(models.by_name()), "hazard_bucket_edges": models.hazard.edges.tolist()}
