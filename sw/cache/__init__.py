"""Compiled programs, kept by the content they were built from and shared between processes and machines.

entries.py  how an entry is found, built and sealed
locks.py    how builders wait for each other
roots.py    the folders that hold entries
sources.py  a key for what our own Python generates
"""

from sw.cache.entries import cached, from_any_maker
from sw.cache.roots import cache_root
from sw.cache.sources import source_digest

__all__ = ["cache_root", "cached", "from_any_maker", "source_digest"]
