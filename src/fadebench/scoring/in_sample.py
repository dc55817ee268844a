"""Whether a model was fitted on the data that it is being scored on."""

import re
from pathlib import Path

from fadebench.databank.bank import Databank
from fadebench.databank.load import built_in
from fadebench.databank.sources import share_weather
from fadebench.registry.model import Model
from fadebench.registry.training import Training, built_in_training
from fadebench.scoring.sample import Sample

_SHORTEST_HASH = 12  # As a failed gate prints it.


def in_sample_flag(model: Model, sample: Sample) -> str | None:
    """Say so if a model has seen these links, or declares that it has."""
    for training in _trainings(model):
        if seen := int((training.links_seen(sample.bank) & sample.links).sum()):
            return f"In-sample: {model.name} was fitted on {seen:,} of these links."
        if training.same_source(sample.bank):
            return f"In-sample: {model.name} was fitted on data from the same measurements."
    if model.training is None and _names(model.fitted_on, sample.bank):
        return f"In-sample: {model.name} says that it was fitted on {model.fitted_on}."
    return None


def same_rain_flag(model: Model, sample: Sample) -> str | None:
    """Say so if other links than these were fitted, but under the same rain."""
    for training in _trainings(model):
        if share_weather(training.about, vars(sample.bank.about)):
            return (
                f"{model.name} was fitted on {training.about.get('name')}, which has the same "
                "rain as this data. Its score here is not an independent test."
            )
    return None


def fitted_flags(models: list[Model], sample: Sample) -> list[str]:
    """For each model that has seen these links, or their rain, a flag that says so."""
    in_sample = {model: in_sample_flag(model, sample) for model in models}
    same_rain = [same_rain_flag(model, sample) for model in models if not in_sample[model]]
    return [flag for flag in (*in_sample.values(), *same_rain) if flag]


def _trainings(model: Model) -> list[Training]:
    """From a refit, or else from the built-in databanks that `fitted_on` names."""
    if model.training is not None:
        return [model.training]
    return [built_in_training(name) for name in built_in() if _mentions(model.fitted_on, name)]


def _mentions(text: str, name: str) -> bool:
    """As a whole name, so that germany-2018-radar does not name germany-2018."""
    return bool(re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", text, re.IGNORECASE))


def _names(text: str, bank: Databank) -> bool:
    """Whether a text names a databank: by its name, its file, its title or its hash."""
    if not text:
        return False
    # A file's stem, such as "links", is too common a word to count inside a sentence.
    alone = {bank.name, *(Path(file).stem for file in bank.files)}
    within = [*(Path(file).name for file in bank.files), bank.about.title]
    hashes = re.findall(rf"\b[0-9a-f]{{{_SHORTEST_HASH},64}}\b", text)
    return (
        text.strip().casefold() in {name.casefold() for name in alone}
        or any(_mentions(text, name) for name in within if name)
        or any(bank.hash.startswith(start) for start in hashes)
    )
