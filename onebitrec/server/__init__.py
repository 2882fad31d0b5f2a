"""`onebitrec serve`: a `Recommender` that follows a database, behind Gorse's HTTP routes."""

from onebitrec._support.extras import require

for _module in ("fastapi", "uvicorn", "sqlalchemy", "prometheus_client"):
    require(_module, extra="serve")
