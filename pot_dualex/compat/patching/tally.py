"""The counts behind a report, and its text. Only the standard library may be imported here.

Pools end their workers without notice, so a process saves each row as soon as it changes: as one
line of fixed length, in a file of its own in a folder that all of them share.
"""

import contextlib
import json
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

# The kinds of row, in the report's order.
SERVED, TO_POT, AROUND, APART, NOTE = KINDS = ("served", "to POT", "around", "apart", "note")
_LINE = 512  # bytes


class Row(NamedTuple):
    """Calls of one kind. The last three fields are of those that were checked against POT."""

    calls: int = 1
    checked: int = 0
    seconds: float = 0.0
    pot_seconds: float = 0.0
    difference: float = 0.0  # the largest


def _total(rows: Iterable[Row]) -> Row:
    *counts, differences = zip(Row(0), *rows, strict=True)
    return Row._make([*map(sum, counts), max(differences)])


class Tally:
    """Rows by kind and label, which are also saved in ``folder`` if there is one."""

    def __init__(self, folder: str | None = None) -> None:
        self._folder = folder
        self._start()
        if folder:
            os.register_at_fork(after_in_child=self._start)

    def _start(self) -> None:
        self._lock = threading.Lock()
        self._rows: dict[tuple[str, str], Row] = {}
        self._file: str | None = None

    def add(self, kind: str, label: str, row: Row = Row()) -> None:  # noqa: B008
        key = kind, label.encode("ascii", "replace").decode()[: _LINE // 4]
        with self._lock:
            self._rows[key] = _total([self._rows.get(key, Row(0)), row])
            if self._folder:
                with contextlib.suppress(OSError):  # a worker may outlive the report
                    self._save(key)

    def _save(self, key: tuple[str, str]) -> None:
        # Opened each time: a program may close descriptors that it does not know, and reuse them.
        if self._file is None:
            descriptor, self._file = tempfile.mkstemp(dir=self._folder)
        else:
            descriptor = os.open(self._file, os.O_WRONLY)
        try:
            line = json.dumps([*key, *self._rows[key]]).ljust(_LINE - 1) + "\n"
            os.pwrite(descriptor, line.encode(), _LINE * list(self._rows).index(key))
        finally:
            os.close(descriptor)

    def _of(self, kind: str) -> dict[str, Row]:
        return {label: row for (k, label), row in sorted(self._rows.items()) if k == kind}

    def summary(self, processes: int = 1) -> str:
        """The report, as lines of text."""
        served, to_pot, apart = (_total(self._of(k).values()) for k in (SERVED, TO_POT, APART))
        lines = [f"pot-dualex: served {_calls(served.calls)}, {to_pot.calls} went to POT"]
        if processes > 1:
            lines[0] += f", in {processes} processes"
        for kind in KINDS:
            for label, row in self._of(kind).items():
                verdict = f": {_verdict(row)}" if row.checked else ""
                lines.append(f"  {kind:6} {row.calls:7}  {label}{verdict}")
        if apart.calls:
            lines.append(f"counted {_calls(apart.calls)} apart: POT had no answer to compare")
        if served.checked:
            lines.append(f"checked {_calls(served.checked)} against POT: {_verdict(served)}")
        return "\n".join(lines)


def _calls(count: int) -> str:
    return "1 call" if count == 1 else f"{count} calls"


def _verdict(row: Row) -> str:
    return (
        f"largest difference {row.difference:.1e}, speed-up {row.pot_seconds / row.seconds:.1f}x "
        f"({row.seconds:.3g} s against {row.pot_seconds:.3g} s)"
    )


def print_sum(folder: str) -> None:
    """Print the report of every process that saved a tally in ``folder``, and remove that."""
    tally, files = Tally(), list(Path(folder).iterdir())
    for file in files:
        for line in file.read_text().splitlines():
            with contextlib.suppress(ValueError):  # a worker may be writing it just now
                kind, label, *figures = json.loads(line)
                tally.add(kind, label, Row(*figures))
    shutil.rmtree(folder, ignore_errors=True)
    print(tally.summary(len(files)), file=sys.stderr)


if __name__ == "__main__":
    print_sum(sys.argv[1])
