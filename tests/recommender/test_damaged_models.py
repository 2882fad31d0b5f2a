"""Model files with sound checksums, whose contents would fail only once they were used."""

import io
import json
import zipfile

import numpy as np
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from tests.io.packing import zipped
from tests.recommender import planted


@pytest.mark.parametrize(
    ("part", "change", "cause"),
    [
        ("noise", lambda _: 1e308, "noise"),
        ("like_level", lambda _: None, "like level"),
        ("signals", lambda signals: signals | {"view_weight": None}, "not finite"),
        ("signals", lambda signals: signals | {"fitted": {"later": {}}}, "lacks, later"),
        ("signals/item_knn/neighbours/items.npy", lambda items: items + 1, "neighbours"),
        ("signals/item_knn/weights.npy", lambda weights: weights[:0], "fit together"),
        ("signals/svd/space/average.npy", lambda row: row * np.nan, "not finite"),
        ("reading", lambda reading: reading | {"scale": {}}, "scale"),
        ("titles", lambda _: ["too few"], "titles"),
        ("item_ids", lambda ids: [False, *ids[1:]], "item_ids"),
        ("signals/trend/fitted.npy", lambda table: table.astype(np.complex64), "wrong type"),
        ("signals/svd/space/rows/first.npy", np.negative, "popularity"),
        ("signals/svd/space/average.npy", lambda row: row[:, None], "fit together"),
        ("signals/svd/input_weights.npy", np.float64, "wrong type"),
        ("signals/svd/offsets/first.npy", lambda rows: rows.astype(int), "wrong type"),
        ("signals/rarity/weights.npy", lambda weights: weights > 0, "wrong type"),
        ("prior/covariance.npy", np.zeros_like, "no inverse"),
    ],
)
def test_it_is_refused_on_loading(part, change, cause, tmp_path):
    planted.fitted("thumbs and views").save(path := tmp_path / "model.obr")
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    if part in members:
        np.save(saved := io.BytesIO(), change(np.load(io.BytesIO(members[part]))))
        members[part] = saved.getvalue()
    else:
        document = json.loads(members["model.json"])
        members["model.json"] = json.dumps(document | {part: change(document[part])})
    path.write_bytes(zipped(members))
    with pytest.raises(InputError, match=f"damaged.*{cause}"):
        obr.load(path)
