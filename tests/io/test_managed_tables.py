"""A table format's folder keeps removed rows, so neither a reader nor a cluster takes its files."""

import pandas as pd
import pytest

import onebitrec as obr
from onebitrec.distributed.sources import source_of
from onebitrec.errors import InputError

LAYOUTS = {
    "Delta": ("_delta_log/00000000000000000000.json", "year=2024"),
    "Hudi": (".hoodie/hoodie.properties", "year=2024"),
    "Iceberg": ("metadata/v1.metadata.json", "data/year=2024"),
}


@pytest.mark.parametrize("read", [obr.read_ratings, source_of])
@pytest.mark.parametrize("name", LAYOUTS)
def test_the_format_is_named(tmp_path, read, name):
    log, partition = (tmp_path / "ratings" / path for path in LAYOUTS[name])
    partition.mkdir(parents=True)
    rows = pd.DataFrame({"user": 1, "item": [1, 2], "rating": [1, -1]})
    rows.to_parquet(partition / "part-0.parquet")
    read(partition)
    log.parent.mkdir()
    log.write_text("{}")
    for folder in (partition, tmp_path / "ratings"):
        with pytest.raises(InputError, match=name):
            read(folder)
