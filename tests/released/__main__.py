"""Add what is public today to the records. Nothing is ever taken out of them."""

from tests.released import commands, interface, stored
from tests.released.records import read_record, record_of

for part in (interface, commands):
    lines = sorted(read_record(part) | set(part.statements()))
    record_of(part).write_text("".join(f"{line}\n" for line in lines), "utf-8")
stored.write_missing()
