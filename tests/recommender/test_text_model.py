import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import onebitrec as obr
from onebitrec.cli import main
from onebitrec.errors import InputError
from onebitrec.recommender.text_model import load_text_model
from tests.texts import MODEL, SHOP, kinds_of, model_files


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    model_files()
    path = tmp_path_factory.mktemp("text") / "shop.obr"
    obr.Recommender(text_model=MODEL).fit(items=SHOP).save(path)
    return path


@pytest.fixture
def model(saved):
    return obr.load(saved)


def nearest(model, item):
    return kinds_of(model.similar_items(item, 3)["item"])


def share_of_own_kind(model):
    return np.mean([[kind] == kinds_of([i]) for i in model.items_ for kind in nearest(model, i)])


def embedded_counts(caplog):
    counts = re.findall(r"Embedding (\d+) texts", caplog.text)
    caplog.clear()
    return list(map(int, counts))


def offline(script, *arguments):
    environment = os.environ | {"HF_HUB_OFFLINE": "1"}
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_items_that_share_no_word_are_neighbours_by_meaning(model):
    assert share_of_own_kind(model) > 0.85
    assert share_of_own_kind(obr.Recommender().fit(items=SHOP)) < 0.5
    assert kinds_of(model.recommend_for(["music0", "music1"], n=3)["item"]) == ["music"] * 3


def test_a_vector_is_the_masked_mean_of_a_padded_run_of_the_model():
    vocabulary, weights = model_files()
    import onnxruntime
    import tokenizers

    texts = ["Tea", "A long and winding sentence about the sea", "Gin", "東京物語"]
    tokenizer = tokenizers.Tokenizer.from_file(vocabulary)
    encoded = list(map(getattr(tokenizer, "compile", lambda: tokenizer)().encode, texts))
    ids, mask = np.array([e.ids for e in encoded]), np.array([e.attention_mask for e in encoded])
    inputs = {"input_ids": ids, "attention_mask": mask, "token_type_ids": 0 * ids}
    states = onnxruntime.InferenceSession(weights).run(None, inputs)[0]
    sums = np.einsum("ntd,nt->nd", states, mask)
    expected = sums / np.linalg.norm(sums, axis=1, keepdims=True)
    np.testing.assert_allclose(load_text_model(MODEL).vectors(texts), expected, atol=3e-4)


def test_updates_embed_new_and_changed_texts(model, tmp_path):
    model.update(items=[{"item": "new", "title": "acoustic banjo"}])
    assert nearest(model, "new") == ["music"] * 3
    model.save(tmp_path / "m.obr")
    model = obr.load(tmp_path / "m.obr")
    assert nearest(model, "new") == ["music"] * 3
    model.update(items=[{"item": "new", "title": "steel saucepan"}])
    assert nearest(model, "new") == ["kitchen"] * 3


def test_each_text_is_embedded_once(model, caplog):
    more = [{"item": f"x{at}", "title": f"gadget number {at % 30}"} for at in range(60)]
    model.update(items=SHOP + more[:40])
    assert embedded_counts(caplog) == [30]
    later = [{"item": f"y{at}", "title": f"widget number {at}"} for at in range(20)]
    model.fit(items=SHOP + more + later)
    assert embedded_counts(caplog) == [20]
    afresh = obr.Recommender(text_model=MODEL).fit(items=SHOP + more + later)
    assert embedded_counts(caplog) == [74]
    pd.testing.assert_frame_equal(model.similar_items("pets0"), afresh.similar_items("pets0"))


def test_long_blank_and_marked_up_texts(saved, capsys):
    odd = [
        {"item": "long", "title": "Set", "about": "Sheet music for orchestra and choir. " * 9000},
        {"item": "html", "about": f"<p style='{'x' * 5000}'>Dry food: dogs &amp; puppies</p>"},
        {"item": "blank", "title": " "},
        {"item": "broken", "about": "half an emoji \ud83d"},
    ]
    model = obr.Recommender(text_model=MODEL, progress=True)
    model.fit(items=SHOP + odd, features={"about": "text"})
    assert "embedding" in capsys.readouterr().err
    assert (nearest(model, "long"), nearest(model, "html")) == (["music"] * 3, ["pets"] * 3)
    model.update(items=[{"item": "long", "title": None, "about": None}])
    assert np.isfinite(model.recommend_for(["blank", "long"], n=None)["score"]).all()


def test_a_folder_is_found_again_from_elsewhere(tmp_path, monkeypatch):
    (folder := tmp_path / "models" / "mini").mkdir(parents=True)
    for file in map(Path, model_files()):
        (folder / file.name).symlink_to(file)
    monkeypatch.chdir(tmp_path)
    obr.Recommender(text_model="models/mini").fit(items=SHOP).save("m.obr")
    monkeypatch.chdir(folder)
    model = obr.load(tmp_path / "m.obr").update(items=[{"item": "new", "title": "banjo"}])
    assert (model.text_model, nearest(model, "new")) == (str(folder), ["music"] * 3)


def test_a_model_that_cannot_be_had_is_an_error_that_says_why(tmp_path):
    pytest.importorskip("onnxruntime", reason="needs the text extra")

    def refused(given, cause):
        with pytest.raises(InputError, match=cause):
            obr.Recommender(text_model=given).fit(items=SHOP)

    refused(True, "must be a name")
    refused("", "must be a name")
    refused(tmp_path / "absent", "no such folder")
    refused(tmp_path, "it has no tokenizer.json")
    for name in "tokenizer.json", "model.onnx":
        (tmp_path / name).write_text("nothing of the kind")
    refused(tmp_path, "cannot be run")
    script = f"import onebitrec as obr; obr.Recommender(text_model='no/such').fit(items={SHOP})"
    said = offline(script).stderr.splitlines()[-1]
    assert re.search("InputError: .*'no/such'.*could not be downloaded", said)


def test_without_the_extra_a_file_lists_and_only_new_texts_are_refused(saved):
    script = """
import sys
sys.modules.update(onnxruntime=None, tokenizers=None, huggingface_hub=None)
import onebitrec as obr
model = obr.load(sys.argv[1]).update(items=[{"item": "pets0", "title": "puppy leash", "price": 3}])
print(*model.recommend_for(["music0", "music1"], n=3)["item"])
try:
    model.update(items=[{"item": "new", "title": "banjo"}])
finally:
    print("new" in model.items_)
"""
    result = offline(script, saved)
    assert kinds_of(result.stdout.split()) == ["music", "music", "music", "False"]
    assert "from the 'text' extra" in result.stderr.splitlines()[-1]


@pytest.mark.parametrize("more", [{}, {"title": None}, {"title": "<br>"}])
def test_a_catalogue_without_text_needs_no_model(more, caplog, tmp_path):
    items = [{"item": at, "colour": "rgb"[at % 3]} | more for at in range(9)]
    model = obr.Recommender(text_model=tmp_path / "absent")
    model.fit(items=items, features=dict.fromkeys(more, "text"))
    assert "has no text" in caplog.text
    model.update(items=[{"item": 1, "title": "Tea"}])
    assert set(model.similar_items(0, 2)["item"]) == {3, 6}


def test_the_embedding_keeps_clear_of_a_column_of_its_name(model):
    with pytest.raises(InputError, match="Rename yours"):
        model.update(items=[{"item": "pets0", "text_model": "a"}])
    model.fit(items=[row | {"text_model": "ab"[at % 2]} for at, row in enumerate(SHOP)])
    assert len(model.recommend_for(n=None, where={"text_model": "a"})) == 12


@pytest.mark.parametrize("flags", [[], ["--text-model", MODEL]])
def test_the_command_fits_a_catalogue_alone(flags, tmp_path, monkeypatch):
    if flags:
        model_files()
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(SHOP).to_csv("shop.csv", index=False)
    result = CliRunner().invoke(main, ["fit", "--items", "shop.csv", "-o", "m.obr", *flags])
    assert result.exit_code == 0, result.output
    model = obr.load("m.obr")
    assert len(model.recommend_for(["pets0"])) == 10
    assert (share_of_own_kind(model) > 0.85) == bool(flags)
