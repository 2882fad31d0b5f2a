"""How the figures were taken, in words, and what they cannot show."""

import os
import platform
from contextlib import suppress
from importlib import metadata

import pandas as pd

from onebitrec.evaluation.runs.experiment import Experiment
from onebitrec.evaluation.settings import SETTINGS
from onebitrec.evaluation.splits.catalogues import ID_COLUMNS
from onebitrec.evaluation.splits.folds import Fold


def warning(folds: list[Fold]) -> str | None:
    """What must be said before any result, if so many test users are unknown."""
    if folds[0].of_pairs or folds[0].walk:
        return None
    profiles = folds[0].catalogues.users
    unknown = pd.concat([f.test["user"][~f.test["user"].isin(f.events["user"])] for f in folds])
    strangers = len(unknown) if profiles is None else (~unknown.isin(profiles["user"])).sum()
    share = strangers / sum(len(fold.test) for fold in folds)
    if share < SETTINGS.many_unknown_users:
        return None
    remedy = " With times, use the split replay, which gives each model those users' earlier rows."
    return (
        f"This split can show little: {share:.0%} of its test rows are by users that training "
        f"lacks, who get the same list from every model.{remedy * (not folds[0].of_new_items)}"
    )


def caveat(fold: Fold) -> str:
    if fold.of_new_items and fold.catalogues.items is None:
        return "Without a catalogue (items, or --items), no model can tell the new items apart."
    if fold.split is not None and fold.split.caveat:
        return fold.split.caveat
    return "These figures hold for real use only as far as the test rows are like it."


def describe(experiment: Experiment, *, split: str, exposure: bool) -> dict[str, str]:
    folds, trials = experiment.folds, experiment.trials
    fold = folds[0]
    tested = sum(len(each.test) for each in folds)
    new_users, new_items = map(sum, zip(*(each.unseen() for each in folds), strict=True))
    validation = len(fold.validation.test) if fold.validation else 0
    target = (
        "pair accuracy"
        if fold.of_pairs
        else "RMSE if it predicts ratings, else AUC, else nDCG if it only makes lists"
    )
    protocol = {
        "Data": data_in_words(fold),
        "Split": f"{split[:1].upper()}{split[1:]}. Seed {experiment.seed}. "
        f"{len(fold.train):,} rows train and {len(fold.test):,} test"
        f"{' in the first fold' * (len(folds) > 1)}.",
        "Unseen": f"Of {tested:,} test rows, {new_users:,} have a user and {new_items:,} an item "
        "that training lacks. They stay in, and each model predicts them as best it can.",
        "Tuning": f"Each tuned model tries its defaults and up to {trials} other settings on "
        f"{validation:,} validation rows taken from training. The best by {target}, is fitted "
        "again on all training rows."
        if trials
        else "None: every model has its defaults.",
        "Chances": "A model without probabilities gets a logistic curve from score to chance, "
        "fitted on the validation rows. Calibration error is the mean gap between predicted and "
        f"observed shares, in {SETTINGS.calibration_bins} bins of equal width.",
        "Lists": f"The top {experiment.k} of all items in training, less those that the user rated "
        "there. Only a test like is a hit. A user that training lacks gets the most liked items "
        "from every model; an item that it lacks cannot be found. "
        f"{_ranking(exposure)}",
        "Probe": f"Up to {experiment.options.probes} test users each dislike one of their top "
        "three, once the test is over. Its neighbours are the ten items with the highest cosine "
        "of co-likes in training, less those that the user has interacted with. They rise if "
        "their mean log rank improves.",
        "Intervals": f"95%: 1.96 standard errors, from {SETTINGS.resamples} bootstrap resamples "
        f"of the {len(experiment.users):,} test users, the same for every model. They cover the "
        "choice of users, not the randomness of a fit.",
        "Times": "Seconds on the clock for one fit from a DataFrame, without tuning, and for all "
        "test users' lists."
        + (" Fits ran side by side, so times are rough." if experiment.client is not None else ""),
        "Software": _software(),
    }
    if fold.split is not None and fold.split.hides_times:
        protocol["Split"] += " No model is given times."
    if fold.walk:
        protocol |= _replay(fold, experiment.k, exposure)
    if fold.of_new_items:
        protocol["Lists"] = (
            f"The top {experiment.k} of the {fold.n_items:,} held-out items. Only a test like is a "
            "hit. A model that has no catalogue ranks them by its predictions, with ties in a "
            "random order. A user that training lacks gets that order from every model. "
            f"{_ranking(exposure)}"
        )
    if fold.of_pairs or fold.of_new_items or not experiment.options.probes:
        del protocol["Probe"]
    if fold.of_pairs:
        del protocol["Lists"]
    if fold.views is not None:
        protocol["Views"] = _views(fold)
    if (items := fold.catalogues.items) is not None:
        protocol["Catalogue"] = _table(fold, items, "item")
    if (users := fold.catalogues.users) is not None:
        protocol["Profiles"] = _table(fold, users, "user") + (
            " Such a model makes its own list for a user who has a profile and no training row."
        )
    return protocol


def _table(fold: Fold, table: pd.DataFrame, role: str) -> str:
    kinds = fold.catalogues.features or {}
    names = [name for name in table.columns if name != role]
    columns = ", ".join(f"{name} ({kinds[name]})" if name in kinds else str(name) for name in names)
    tested = pd.concat([fold.test[name] for name in ID_COLUMNS[role] if name in fold.test])
    return (
        f"A table of {len(table):,} {role}s goes whole to each model that takes {role}s. It has "
        f"{columns or 'ids alone'}, and lacks {tested[~tested.isin(table[role])].nunique():,} of "
        f"the {tested.nunique():,} test {role}s."
    )


def _replay(fold: Fold, k: int, exposure: bool) -> dict[str, str]:
    new_users, new_items = fold.unseen()
    return {
        "Replay": f"The test rows are drawn from the {len(fold.walk.rows) if fold.walk else 0:,} "
        "that follow training, with ties in time in a random order. Each is a user's first "
        f"rating of that item, by a user with an earlier row; {fold.liked.sum():,} are likes. Just "
        "before each, a model that takes new rows has been given all earlier ones, without a "
        "refit. Tuning replays the end of the training rows in the same way.",
        "Unseen": f"Of {len(fold.test):,} test rows, {new_users:,} have a user and {new_items:,} "
        "an item that training lacks. A model knows those only from the new rows that it takes.",
        "Lists": f"For each test row, the top {k} of all items so far, less those that the user "
        "has interacted with. If the row is a like, its item is the one hit. A model that does not "
        f"know the user lists the most liked items of training. {_ranking(exposure)}",
    }


def _ranking(exposure: bool) -> str:
    by = "exposure × chance of a like" if exposure else "preference alone"
    return f"onebitrec's named solvers rank by {by}."


def _views(fold: Fold) -> str:
    rule = (
        "Later ones are given in order of time. A row whose item the user viewed first is asked "
        "about just before that view."
        if fold.walk
        else "All views of the held-out items are withheld."
        if fold.of_new_items
        else "Views of test cells are withheld, and so are later views if the split is by time."
    )
    return (
        f"{len(fold.events) - len(fold.train):,} views go with the training rows, to each model "
        f"that takes views. {rule} No list holds an item that its user has viewed."
    )


def data_in_words(fold: Fold) -> str:
    table = pd.concat([fold.train, fold.walk.rows if fold.walk else fold.test])
    size = f"{len(table):,} {{}} by {table['user'].nunique():,} users"
    if fold.of_pairs:
        return size.format("pairs") + "."
    size += f" of {table['item'].nunique():,} items"
    if fold.scale is None:
        return size.format("thumbs") + ". Passes are left out."
    lowest_like = fold.like_level + fold.scale.step / 2
    return f"{size.format('ratings')}, from {fold.scale}. A like is {lowest_like:g} or more."


def _software() -> str:
    versions = [f"Python {platform.python_version()}"]
    for package in ("onebitrec", "numpy", "implicit", "scikit-surprise", "lightfm-next"):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{package} {metadata.version(package)}")
    return f"{', '.join(versions)}; {os.cpu_count()} cores."
