import pandas as pd
import pytest

from cachecast.synthetic.documents import write_documents
from cachecast.synthetic.log import write_log

SEARCHES = 100_000


@pytest.fixture(scope="session")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("synthetic") / "log.parquet"
    write_log(path, SEARCHES)
    return pd.read_parquet(path)


@pytest.fixture(scope="session")
def documents(tmp_path_factory):
    path = tmp_path_factory.mktemp("synthetic") / "documents.parquet"
    write_documents(path, SEARCHES)
    return pd.read_parquet(path)
