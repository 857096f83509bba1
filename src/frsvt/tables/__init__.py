"""Tasks on tables."""

__all__: list[str] = []
