"""A small shop in which no two titles share a word, and the real model that can read them."""

import os

import pytest

# The tests import ONNX Runtime before the package can set this.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

MODEL = "Xenova/all-MiniLM-L6-v2"
KINDS = {
    "pets": "puppy leash, dog collar, kitten toy, cat litter, hamster cage, pet shampoo, "
    "canine treats, rabbit hutch",
    "kitchen": "frying pan, cooking pot, baking tray, chef knife, soup ladle, oven dish, "
    "kitchen spatula, cast-iron skillet",
    "music": "electric guitar, grand piano, violin bow, drum kit, jazz saxophone, bass amplifier, "
    "cello strings, concert flute",
}
SHOP = [
    {"item": f"{kind}{at}", "title": title}
    for kind, titles in KINDS.items()
    for at, title in enumerate(titles.split(", "))
]


def model_files():
    """Skips the test where the model cannot be had."""
    pytest.importorskip("onnxruntime", reason="needs the text extra")
    hub = pytest.importorskip("huggingface_hub", reason="needs the text extra")
    try:
        return [
            hub.try_to_load_from_cache(MODEL, file) or hub.hf_hub_download(MODEL, file)
            for file in ("tokenizer.json", "onnx/model.onnx")
        ]
    except Exception as error:
        pytest.skip(f"needs {MODEL} from Hugging Face: {error}")


def kinds_of(items):
    return [item.rstrip("0123456789") for item in items]
