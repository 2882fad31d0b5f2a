"""A pretrained sentence model, which compares the items' texts by their meaning.

- **Which models.** Give a name on Hugging Face, or a folder, that has `tokenizer.json` and
  `onnx/model.onnx` in one file. A folder may have `model.onnx` at its top.
  `Xenova/all-MiniLM-L6-v2` is for English, and takes 90 MB.
- **What is embedded.** Each item's columns of the kind `text` are joined, title first, without HTML
  tags or a closing year in brackets, and cut to 256 tokens. The vector is the model's output
  `sentence_embedding`, or else the mean over the tokens. It becomes one more vector column,
  `text_model`, which is blank for an item without text. Profiles are not embedded.
- **Downloads.** Only the model that you name is downloaded, into Hugging Face's cache, when a text
  first needs it or the service starts. After that no network is used. ONNX Runtime's telemetry is
  turned off.
- **Time.** Each core embeds about 500 titles a second. `update` embeds only new and changed texts,
  and another `fit` of the same or a loaded model reuses the vectors that it has.
- **The model file** holds the vectors, at two bytes a number, and the sentence model's name or full
  path. Only a new text needs the sentence model and the `text` extra.
- **The service** embeds items as they are posted, and again at the next refit. A starting model
  brings its own setting. Without one, give `--text-model` at every start and to every server; it
  takes effect at the next refit.
"""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from onebitrec._support.arrays import Array, chunks
from onebitrec._support.extras import require
from onebitrec._support.messages import counted, terminal_safe
from onebitrec._support.notices import notice
from onebitrec._support.threads import thread_count
from onebitrec.errors import InputError

_MOST_TOKENS = 256
_BATCH, _TOKENIZED_AT_ONCE = 16, 8192
_WANTED = (
    "It must be a folder, or a name on Hugging Face such as Xenova/all-MiniLM-L6-v2, with the "
    "files tokenizer.json and onnx/model.onnx."
)


def resolved(given: object) -> str | None:
    """The setting, with a folder as its full path, so that it is found from anywhere later."""
    if given is None:
        return None
    if not isinstance(given, str | os.PathLike) or not (name := os.fspath(given)).strip():
        raise InputError(f"text_model must be a name on Hugging Face or a folder, not {given!r}.")
    folder = Path(os.path.expanduser(name))  # noqa: PTH111 - Path's raises for an unknown user.
    is_path = isinstance(given, os.PathLike) or name.startswith((".", "~")) or folder.is_absolute()
    return str(folder.absolute()) if is_path or os.path.isdir(folder) else name  # noqa: PTH112


class TextModel:
    def __init__(self, name: str) -> None:
        # ONNX Runtime reports to its makers, unless this is set before its import.
        os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
        runtime, tokenizers = (require(one, extra="text") for one in ("onnxruntime", "tokenizers"))
        vocabulary, weights = _file(name, "tokenizer.json"), _file(name, "onnx/model.onnx")
        self.name, options = name, runtime.SessionOptions()
        # Batches run side by side instead, so vectors do not depend on the number of threads.
        options.intra_op_num_threads = 1
        try:
            self._tokenizer = _tokenizer(tokenizers, vocabulary)
            self._session = runtime.InferenceSession(weights, options, ["CPUExecutionProvider"])
            self.width = self._pooled([self._tokenizer.encode("text").ids]).shape[1]
        except Exception as error:  # Neither library has a narrower class for all its errors.
            raise _refusal(name, f"it cannot be run ({error})") from error

    def vectors(self, texts: Sequence[str], progress: bool = False) -> Array:
        """A row of length 1 for each text, in float16."""
        from tqdm import tqdm

        if len(texts) > _BATCH:
            notice(terminal_safe(f"Embedding {counted(len(texts), 'text')} with {self.name}."))
        result = np.empty((len(texts), self.width), np.float16)
        bar = tqdm(
            desc="embedding", total=len(texts), unit=" texts", leave=False, disable=not progress
        )
        with bar, ThreadPoolExecutor(thread_count()) as pool:
            for part in chunks(len(texts), _TOKENIZED_AT_ONCE):
                tokens = [self._tokenizer.encode(text).ids for text in texts[part]]
                batches = _of_equal_length(np.array([len(ids) for ids in tokens]))
                found = pool.map(self._pooled, [[tokens[at] for at in rows] for rows in batches])
                for rows, vectors in zip(batches, found, strict=True):
                    result[part][rows] = vectors
                    bar.update(len(rows))
        return result

    def _pooled(self, tokens: list[list[int]]) -> Array:
        ids = np.array(tokens, np.int64)
        inputs = {"input_ids": ids, "attention_mask": np.ones_like(ids), "token_type_ids": 0 * ids}
        wanted = {given.name: inputs[given.name] for given in self._session.get_inputs()}
        outputs = self._session.run(None, wanted)
        names = [output.name for output in self._session.get_outputs()]
        if "sentence_embedding" in names:
            vectors = outputs[names.index("sentence_embedding")]
        else:
            vectors = outputs[0].mean(axis=1)
        return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


@lru_cache(maxsize=1)
def load_text_model(name: str) -> TextModel:
    """`name` is `resolved`. This is the only way to a download."""
    return TextModel(name)


def _tokenizer(library: Any, file: str) -> Any:
    """One that cuts long texts and pads none."""
    tokenizer = library.Tokenizer.from_file(file)
    if hasattr(tokenizer, "compile"):
        tokenizer.padding, tokenizer.truncation = None, library.Truncation(_MOST_TOKENS)
        return tokenizer.compile()
    # Before tokenizers 1.0, which Python 3.10 cannot have.
    tokenizer.no_padding()
    tokenizer.enable_truncation(_MOST_TOKENS)
    return tokenizer


def _of_equal_length(lengths: Array) -> list[Array]:
    """Batches that need no padding, which would cost time and make a vector depend on its batch."""
    groups = (np.flatnonzero(lengths == length) for length in np.unique(lengths))
    return [rows[part] for rows in groups for part in chunks(len(rows), _BATCH)]


def _file(name: str, file: str) -> str:
    if (folder := Path(name)).is_absolute():
        for path in folder / file, folder / Path(file).name:
            if path.is_file():
                return str(path)
        raise _refusal(name, f"it has no {file}" if folder.is_dir() else "there is no such folder")
    hub = require("huggingface_hub", extra="text")
    try:
        # The cached copy comes first: it needs no network, and later texts get the same weights.
        cached = hub.try_to_load_from_cache(name, file)
        return cached if isinstance(cached, str) else hub.hf_hub_download(name, file)
    except Exception as error:  # The classes are those of its HTTP client, which has changed.
        cause = str(error).strip().partition("\n")[0]
        raise _refusal(
            name, f"it is no folder, and its {file} could not be downloaded ({cause})"
        ) from error


def _refusal(name: str, cause: str) -> InputError:
    return InputError(terminal_safe(f"text_model (--text-model) is {name!r}: {cause}. {_WANTED}"))
