"""A record is a text file of statements, beside the module that makes them."""

from pathlib import Path


def record_of(part):
    return Path(part.__file__).with_suffix(".txt")


def read_record(part):
    return set(record_of(part).read_text("utf-8").splitlines())
