"""The steps for one model: trials on validation rows, a choice, a refit, and its scores."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from onebitrec.errors import InputError
from onebitrec.evaluation.metrics import measures
from onebitrec.evaluation.models.baselines import platt_scaling
from onebitrec.evaluation.models.contenders import Contender, Overrides
from onebitrec.evaluation.models.verbs import quietly, status_of
from onebitrec.evaluation.runs.answers import Answers, RunOptions, run
from onebitrec.evaluation.runs.examples import choose_examples
from onebitrec.evaluation.runs.groups import activity_groups, row_groups
from onebitrec.evaluation.runs.scoring import describe_lists, score, validation_merit
from onebitrec.evaluation.settings import SETTINGS
from onebitrec.evaluation.splits.folds import Fold

TUNED = " (tuned)"
Pending = Callable[[], Answers]


@dataclass
class ResultRow:
    """One line of the results: a model with its defaults, or tuned."""

    name: str
    input: str
    tuned: bool = False
    status: str = "ok"
    trials: int = 0
    settings: list[Overrides] = field(default_factory=list)
    samples: measures.Samples = field(default_factory=dict)
    by_activity: measures.Samples = field(default_factory=dict)
    calibration: np.ndarray | None = None
    fit_seconds: float = np.nan
    recommend_seconds: float = np.nan
    update_seconds: float = np.nan
    takes_new_rows: bool | None = None
    dislikes: str | None = None
    probe_failure: str | None = None
    by_group: dict[str, measures.Samples] = field(default_factory=dict)
    example_lists: list[list[Any]] = field(default_factory=list)
    """Its items for each of the experiment's examples."""
    code: str = ""

    @property
    def label(self) -> str:
        return self.name + TUNED * self.tuned


class Experiment:
    """What all models share: the folds, the resampled users, and where the fits run."""

    def __init__(self, folds: list[Fold], options: RunOptions, *, trials: int, client: Any) -> None:
        self.folds, self.options, self.trials, self.client = folds, options, trials, client
        self.k, self.seed = options.k, options.seed
        self.users = pd.Index(pd.concat([fold.test["user"] for fold in folds]).unique())
        self.activity_labels, groups = activity_groups(folds, self.users)
        # A group of users is one more row of weights, after the resamples.
        self.weights = np.vstack([measures.user_weights(len(self.users), seed=self.seed), groups])
        self.row_groups = [row_groups(fold) for fold in folds]
        self.examples = choose_examples(folds[0], self.seed)
        self._sent: dict[int, Any] = {}

    def start(self, contender: Contender, settings: Overrides, fold: Fold, tuning: bool) -> Pending:
        """Start a fit. Without a client, it runs when its result is asked for."""
        job = partial(run, contender, settings, self.options, tuning)
        if self.client is None:
            return partial(job, fold)
        if id(fold) not in self._sent:
            data = replace(fold, validation=None)
            # Dask can keep a fold on its workers, instead of sending it with every job.
            scatter = getattr(self.client, "scatter", None)
            self._sent[id(fold)] = scatter([data], hash=False)[0] if scatter else data
        return self.client.submit(job, self._sent[id(fold)]).result


class ModelSearch:
    """One contender's tuning and test: `start_trials`, `start_finals`, then `rows`."""

    def __init__(self, contender: Contender, experiment: Experiment) -> None:
        self.contender, self.experiment = contender, experiment
        searched = (
            contender.search.trials(experiment.trials, seed=experiment.seed)
            if contender.search
            else []
        )
        self.candidates: list[Overrides] = [{}, *searched]
        self.failure: str | None = None
        self._trials: list[list[Pending]] = []
        self._finals: list[dict[int, Pending]] = []
        self._validation: list[dict[int, Answers]] = []
        self._best: list[int] = []
        self._trial_failure = "failed: too few training rows to hold some out for tuning"
        self._completed = 0

    def start_trials(self) -> None:
        try:
            needs_validation = self._check_verbs() or len(self.candidates) > 1
            for fold in self.experiment.folds:
                inner = fold.validation if needs_validation else None
                self._trials.append(
                    [self.experiment.start(self.contender, s, inner, True) for s in self.candidates]
                    if inner
                    else []
                )
        except Exception as error:
            self.failure = status_of(error)

    def _check_verbs(self) -> bool:
        """Refuse a model that cannot take part, and say whether its scores need calibrating."""
        with quietly():
            model = self.contender.build()
        pairs = self.experiment.folds[0].of_pairs
        verbs = ["predict_pair"] if pairs else ["predict", "predict_proba", "recommend"]
        if not hasattr(model, "fit") or not any(hasattr(model, verb) for verb in verbs):
            kind = "pairs" if pairs else "ratings"
            raise InputError(f"On {kind}, a model needs fit and {' or '.join(verbs)}.")
        return not pairs and hasattr(model, "predict") and not hasattr(model, "predict_proba")

    def start_finals(self) -> None:
        if self.failure:
            return
        for fold, trials in zip(self.experiment.folds, self._trials, strict=True):
            answers, merits = {}, {}
            for number, pending in enumerate(trials):
                assert fold.validation is not None
                try:
                    answers[number] = pending()
                    merits[number] = validation_merit(
                        answers[number], fold.validation, self.experiment.k
                    )
                except Exception as error:  # One bad setting does not end the search.
                    self._trial_failure = status_of(error)
            best = max(merits, key=merits.__getitem__, default=0)
            self._completed += sum(number > 0 for number in merits)
            self._best.append(best)
            self._validation.append({n: answers[n] for n in (0, best) if n in answers})
            self._finals.append(
                {
                    number: self.experiment.start(
                        self.contender, self.candidates[number], fold, False
                    )
                    for number in {0, best}
                }
            )
        self._trials = []

    def rows(self) -> list[ResultRow]:
        blank = ResultRow(self.contender.name, self._input())
        if self.failure:
            return [replace(blank, status=self.failure)]
        defaults = self._row(blank, [0] * len(self._best))
        if len(self.candidates) == 1 or defaults.status.startswith("skipped"):
            return [defaults]
        if not self._completed:
            return [defaults, replace(blank, tuned=True, status=self._trial_failure)]
        tuned = self._row(blank, self._best) if any(self._best) else defaults
        return [defaults, replace(tuned, tuned=True, trials=self._completed // len(self._best))]

    def _input(self) -> str:
        fold = self.experiment.folds[0]
        if fold.of_pairs:
            return "pairs"
        whole = fold.scale is not None and self.contender.sees == "ratings"
        return self.contender.input or ("whole ratings" if whole else "thumbs")

    def _row(self, blank: ResultRow, choices: list[int]) -> ResultRow:
        experiment = self.experiment
        try:
            answers = [self._final(fold, choice) for fold, choice in enumerate(choices)]
            on_folds = list(zip(answers, experiment.folds, strict=True))
            scored = [
                score(a, fold, experiment.users, experiment.weights, experiment.k)
                | describe_lists(a, fold, experiment.users, experiment.weights)
                for a, fold in on_folds
            ]
            by_group = self._by_group(answers)
        except Exception as error:
            return replace(blank, status=status_of(error))
        means, first = _mean_over_folds(scored), answers[0]
        bins = [
            measures.calibration_sums(fold.liked, a.chances)
            for a, fold in on_folds
            if a.chances is not None
        ]
        groups = len(experiment.activity_labels)
        return replace(
            blank,
            settings=[self.candidates[choice] for choice in choices],
            samples={name: values[:-groups] for name, values in means.items()},
            by_activity={name: values[-groups:] for name, values in means.items()},
            calibration=np.sum(bins, axis=0) if bins else None,
            fit_seconds=float(np.mean([a.fit_seconds for a in answers])),
            recommend_seconds=float(np.mean([a.recommend_seconds for a in answers])),
            update_seconds=first.update_seconds,
            takes_new_rows=first.takes_new_rows,
            dislikes=", ".join(dict.fromkeys(a.dislikes for a in answers if a.dislikes)) or None,
            probe_failure=first.probe_failure,
            by_group=by_group,
            example_lists=[]
            if first.lists is None
            else [example.items_in(first.lists) for example in experiment.examples],
        )

    def _by_group(self, answers: list[Answers]) -> dict[str, measures.Samples]:
        experiment = self.experiment
        weights = experiment.weights[: 1 + SETTINGS.resamples]
        scored: dict[str, list[measures.Samples]] = {name: [] for name in experiment.row_groups[0]}
        for said, fold, groups in zip(
            answers, experiment.folds, experiment.row_groups, strict=True
        ):
            for name, rows in groups.items():
                if rows.any():
                    scored[name].append(
                        score(said, fold, experiment.users, weights, experiment.k, rows)
                    )
        return {name: _mean_over_folds(folds) for name, folds in scored.items() if folds}

    def _final(self, fold: int, choice: int) -> Answers:
        answers = self._finals[fold][choice]()
        trial, inner = self._validation[fold].get(choice), self.experiment.folds[fold].validation
        if answers.chances is not None or answers.scores is None:
            return answers
        if inner is None or trial is None or trial.scores is None:
            return answers
        return replace(answers, chances=platt_scaling(trial.scores, inner.liked)(answers.scores))


def _mean_over_folds(scored: list[measures.Samples]) -> measures.Samples:
    if len(scored) == 1:
        return scored[0]
    return {
        name: pd.DataFrame([fold[name] for fold in scored]).mean().to_numpy()
        for name in scored[0]
        if all(name in fold for fold in scored)
    }
