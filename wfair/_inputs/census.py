"""Summaries pickled by release 0.1.0 name these two classes, here. Nothing else uses them."""

from collections import namedtuple
from types import SimpleNamespace

Census = SimpleNamespace
Tally = namedtuple("Tally", ["rows", "contents"])
