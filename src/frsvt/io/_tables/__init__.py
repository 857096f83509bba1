"""Tables: delimited text, xlsx and Parquet. Importing this needs the extra `io`."""

from frsvt._base.extras import needs_extra

with needs_extra("io"):
    import pyarrow  # noqa: F401
