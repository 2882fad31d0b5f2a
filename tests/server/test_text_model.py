import pytest
from click.testing import CliRunner

import onebitrec as obr
from onebitrec.cli import main
from tests.server.running import InProcess, Server
from tests.texts import MODEL, SHOP, kinds_of, model_files

THUMBS = [
    {"FeedbackType": kind, "UserId": "ann", "ItemId": item}
    for kind, item in (("like", "pets0"), ("dislike", "kitchen0"))
]
BANJO = {"ItemId": "new", "Comment": "acoustic banjo"}


def nearest(server, item):
    return kinds_of(row["Id"] for row in server.get(f"/item/{item}/neighbors?n=3"))


def test_a_given_model_embeds_posted_items_and_refits_with_the_vectors_that_it_has(
    tmp_path, caplog
):
    model_files()
    model = obr.Recommender(text_model=MODEL).fit(items=SHOP)
    server = InProcess(f"sqlite:///{tmp_path / 'app.db'}", model)
    server.post("/item", BANJO)
    assert nearest(server, "new") == ["music"] * 3
    server.post("/items", [{"ItemId": f"x{at}", "Comment": f"Tax form {at}"} for at in range(20)])
    server.add(THUMBS)
    caplog.clear()
    server.refitted()
    assert "Embedding 21 texts" in caplog.text
    caplog.clear()
    assert server.refitted().text_model == MODEL
    assert "Embedding" not in caplog.text
    assert nearest(server, "new") == ["music"] * 3


@pytest.mark.slow
def test_a_service_that_starts_empty_takes_a_text_model(tmp_path):
    model_files()
    with Server(f"sqlite:///{tmp_path / 'app.db'}", "--text-model", MODEL) as server:
        server.post("/items", [{"ItemId": row["item"], "Comment": row["title"]} for row in SHOP])
        server.post("/feedback", THUMBS)
        server.refit()
        server.post("/item", BANJO)
        assert nearest(server, "new") == ["music"] * 3


def test_a_text_model_that_cannot_be_had_stops_the_start(tmp_path):
    pytest.importorskip("onnxruntime", reason="needs the text extra")
    flags = ["--db", f"sqlite:///{tmp_path / 'app.db'}", "--text-model", str(tmp_path / "absent")]
    result = CliRunner().invoke(main, ["serve", "--port", "0", *flags])
    assert result.exit_code and "no such folder" in result.output
    assert not (tmp_path / "app.db").exists()
