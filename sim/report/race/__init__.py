"""The tables of whole jobs."""

from pathlib import Path


def example(docs: Path, name: str) -> Path:
    return docs.parent / "examples" / f"{name}.xyz"


def seconds(value: float) -> str:
    return f"{value:.1f} s" if value < 100 else f"{value:,.0f} s"
