"""SASRec (Kang and McAuley, 2018) as a contender. See benchmarks/requirements.txt.

It is trained on a softmax over all items, which beats the paper's one negative a position
(Klenitskiy and Vasilev, 2023). Every rating is an event, a dislike too.
"""

import importlib
from typing import Any

import numpy as np
import pandas as pd

from onebitrec._support.arrays import Array, chunks
from onebitrec.evaluation.models.histories import Histories

WIDTH, LAYERS, HEADS, LENGTH = 64, 2, 2, 50
WINDOWS_A_STEP, RATE = 32, 0.004


class SASRec:
    dislikes_count = "as interest"

    def __init__(self, *, epochs: int = 16, dropout: float = 0.1) -> None:
        self.torch: Any = importlib.import_module("torch")
        self.epochs, self.dropout = epochs, dropout

    def fit(self, thumbs: pd.DataFrame) -> "SASRec":
        torch, random = self.torch, np.random.default_rng(0)
        torch.manual_seed(0)
        self.rated = Histories(thumbs)
        self.sequences: dict[Any, list[int]] = {}
        self.n_fitted = len(self.rated.items)
        self._append(thumbs.sample(frac=1, random_state=0))
        self.network = self._untrained()
        steps = []
        for _ in range(self.epochs):
            windows = random.permutation(self._windows(random))
            steps += [torch.from_numpy(windows[at]) for at in chunks(len(windows), WINDOWS_A_STEP)]
        optimiser = torch.optim.AdamW(
            self.network.parameters(), betas=(0.9, 0.98), weight_decay=0.1
        )
        schedule = torch.optim.lr_scheduler.OneCycleLR(
            optimiser, RATE, len(steps), pct_start=0.05, cycle_momentum=False
        )
        for windows in steps:
            targets = windows[:, 1:]
            logits = self._logits(self._states(windows[:, :-1])[targets > 0])
            torch.nn.functional.cross_entropy(logits, targets[targets > 0] - 1).backward()
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()
        self.network.eval()
        return self

    def update(self, thumbs: pd.DataFrame) -> None:
        self.rated.add(thumbs, None)
        self._append(thumbs)

    def recommend(self, users: Array, n: int) -> pd.DataFrame:
        return self.rated.top(self._scores, users, n)

    def _untrained(self) -> Any:
        nn = self.torch.nn
        layer = nn.TransformerEncoderLayer(
            WIDTH, HEADS, 4 * WIDTH, self.dropout, "gelu", batch_first=True, norm_first=True
        )
        network = nn.Module()
        network.items, network.places = (
            nn.Embedding(n, WIDTH) for n in (self.n_fitted + 1, LENGTH)
        )
        for embedding in network.items, network.places:
            nn.init.normal_(embedding.weight, std=0.05)
        network.entry = nn.Sequential(nn.LayerNorm(WIDTH), nn.Dropout(self.dropout))
        network.encoder = nn.TransformerEncoder(layer, LAYERS, nn.LayerNorm(WIDTH), False)
        return network

    def _append(self, thumbs: pd.DataFrame) -> None:
        """Items count from 1, as 0 pads a window. Those that came after the fit are passed over."""
        thumbs = thumbs.sort_values("timestamp", kind="stable")
        codes = (self.rated.items.get_indexer(thumbs["item"]) + 1).tolist()
        for user, code in zip(thumbs["user"].tolist(), codes, strict=True):
            if code <= self.n_fitted:
                self.sequences.setdefault(user, []).append(code)

    def _windows(self, random: np.random.Generator) -> Array:
        """They cover all of each user's events, and are cut anew for each epoch."""
        cut = [
            codes[max(first, 0) : first + LENGTH + 1]
            for codes in self.sequences.values()
            for first in range(
                -random.integers(LENGTH) * (len(codes) > LENGTH), len(codes) - 1, LENGTH
            )
        ]
        return _padded(cut, LENGTH + 1)

    def _states(self, windows: Any) -> Any:
        network = self.network
        mask = self.torch.nn.Transformer.generate_square_subsequent_mask(LENGTH)
        inputs = network.entry(network.items(windows) + network.places.weight)
        return network.encoder(inputs, mask, is_causal=True)

    def _logits(self, states: Any) -> Any:
        return states @ self.network.items.weight[1:].T

    def _scores(self, users: Array, marks: Any) -> Array:
        latest = [self.sequences.get(user, [])[-LENGTH:] for user in users.tolist()]
        with self.torch.no_grad():
            states = self._states(self.torch.from_numpy(_padded(latest, LENGTH)))
            logits = self._logits(states[range(len(users)), [max(len(c) - 1, 0) for c in latest]])
        n_new = len(self.rated.items) - self.n_fitted
        return np.pad(logits.numpy(), ((0, 0), (0, n_new)), constant_values=-1e9)


def _padded(windows: list[list[int]], length: int) -> Array:
    return np.array([codes + [0] * (length - len(codes)) for codes in windows], np.int64)
