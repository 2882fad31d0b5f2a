"""Model files with sound checksums, whose contents would fail only once they were used."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest

import onebitrec as obr
from onebitrec.errors import InputError
from tests.io.packing import zipped

STORED = Path(__file__).parents[1] / "formats" / "version_2" / "times_and_views.obr"


@pytest.mark.parametrize(
    ("part", "change", "cause"),
    [
        ("noise", lambda _: 1e308, "noise"),
        ("like_level", lambda _: None, "like level"),
        ("blend", lambda blend: blend | {"power": 0}, "blend"),
        ("blend", lambda blend: blend | {"twin_push": []}, "blend"),
        ("reading", lambda reading: reading | {"scale": {}}, "scale"),
        ("titles", lambda titles: titles[1:], "titles"),
        ("item_ids", lambda ids: [False, *ids[1:]], "item_ids"),
        ("trend/table.npy", lambda table: table.astype(np.complex64), "wrong type"),
        ("exposure/items.npy", np.negative, "popularity"),
        ("prior/covariance.npy", np.zeros_like, "no inverse"),
    ],
)
def test_it_is_refused_on_loading(part, change, cause, tmp_path):
    with zipfile.ZipFile(STORED) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    if part in members:
        np.save(saved := io.BytesIO(), change(np.load(io.BytesIO(members[part]))))
        members[part] = saved.getvalue()
    else:
        document = json.loads(members["model.json"])
        members["model.json"] = json.dumps(document | {part: change(document[part])})
    (path := tmp_path / "model.obr").write_bytes(zipped(members))
    with pytest.raises(InputError, match=f"damaged.*{cause}"):
        obr.load(path)
