"""Whether a model has already seen the data that it is scored on.

A score on a model's own training data shows how closely it can follow them, and is no test. There
are three degrees of this:

- *In-sample*: the model was fitted on some of these links, or on other data from the same raw
  files, or it says so in `fitted_on`. It is ranked after all the others.
- *Same rain*: it was fitted on other links under the same storms. It keeps its place, flagged.
- *Not blind*: nothing was fitted, but the model was put together with scores on this data in view.
"""

import re
from pathlib import Path

from fadebench.databank.bank import Databank
from fadebench.databank.load import built_in, has_built_in_weather, share_weather
from fadebench.registry.discovery import is_consensus
from fadebench.registry.model import Model
from fadebench.registry.training import Training, built_in_training, link_sources
from fadebench.scoring.sample import Sample
from fadebench.support import notices
from fadebench.support.notices import Code, Notice
from fadebench.support.text import some

_SHORTEST_HASH = 12  # As a failed gate prints it.


def in_sample_flag(model: Model, sample: Sample) -> Notice | None:
    """Say so if a model has seen these links, or declares that it has."""
    if model not in sample.in_sample_flags:  # Each table of a ranking or a report asks again.
        sample.in_sample_flags[model] = _in_sample_flag(model, sample)
    return sample.in_sample_flags[model]


def _in_sample_flag(model: Model, sample: Sample) -> Notice | None:
    for training in _trainings(model):
        n_seen = int((training.links_seen(sample.bank) & sample.links).sum())
        if n_seen:
            text = f"In-sample: {model.name} was fitted on {n_seen:,} of these links."
            return notices.caveat(Code.IN_SAMPLE, text)
        same_source = training.same_source(sample.bank) & sample.links
        if same_source.any():
            text = f"In-sample: {model.name} was fitted on data from the same measurements"
            if (sample.links & ~same_source).any():
                sites = some(sample.bank.links.site[same_source].unique())
                text += f" as {same_source.sum():,} of these {sample.links.sum():,} links ({sites})"
            return notices.caveat(Code.IN_SAMPLE, f"{text}.")
    if model.training is None and _names_databank(model.fitted_on, sample.bank):
        text = f"In-sample: {model.name} says that it was fitted on {model.fitted_on}."
        return notices.caveat(Code.IN_SAMPLE, text)
    return None


def same_rain_flag(model: Model, sample: Sample) -> Notice | None:
    """Say so if a model was fitted on other links than these, but under the same rain."""
    about = sample.bank.about
    for training in _trainings(model):
        # Of a databank with several sources, only those of the scored links count.
        sources = link_sources(sample.bank)[sample.links].unique()
        scored = vars(about) if about.source_id in sources else {"source_id": " ".join(sources)}
        if share_weather(training.about, scored):
            return notices.caveat(
                Code.FITTED_ON_SAME_RAIN,
                f"{model.name} was fitted on {training.about.get('name')}, which has the same rain "
                "as this data. Its score here is not an independent test.",
            )
    return None


def fitted_flags(models: list[Model], sample: Sample) -> list[Notice]:
    """For each model that has seen these links, or their rain, a flag that says so."""
    in_sample = {model: in_sample_flag(model, sample) for model in models}
    same_rain = [same_rain_flag(model, sample) for model in models if not in_sample[model]]
    flags = [*in_sample.values(), *same_rain, _not_blind_flag(models, sample)]
    return [flag for flag in flags if flag]


def _not_blind_flag(models: list[Model], sample: Sample) -> Notice | None:
    has_consensus = any(map(is_consensus, models))
    if not (has_consensus and has_built_in_weather(vars(sample.bank.about))):
        return None
    text = (
        "The members of consensus were chosen after scores on the built-in data had been seen, so "
        "its score here is not a blind test."
    )
    return notices.caveat(Code.NOT_BLIND, text)


def _trainings(model: Model) -> list[Training]:
    """From a refit, or else from the built-in databanks that `fitted_on` names."""
    if model.training is not None:
        return [model.training]
    if not model.fitted_on:
        return []
    return [built_in_training(name) for name in built_in() if _mentions(model.fitted_on, name)]


def _mentions(text: str, name: str) -> bool:
    """As a whole name, so that germany-2018-radar does not name germany-2018."""
    return bool(re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", text, re.IGNORECASE))


def _names_databank(text: str, bank: Databank) -> bool:
    """Whether a text names a databank: by its name, its file, its title or its hash."""
    if not text:
        return False
    # A file's stem, such as "links", is too common a word to count inside a sentence.
    as_whole_text = {bank.name, *(Path(file).stem for file in bank.files)}
    anywhere_in_text = [*(Path(file).name for file in bank.files), bank.about.title]
    hashes = re.findall(rf"\b[0-9a-f]{{{_SHORTEST_HASH},64}}\b", text)
    return (
        text.strip().casefold() in {name.casefold() for name in as_whole_text}
        or any(_mentions(text, name) for name in anywhere_in_text if name)
        or any(bank.hash.startswith(start) for start in hashes)
    )
