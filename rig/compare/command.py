"""A whole comparison, with its pages."""

from collections.abc import Iterator
from pathlib import Path

from rig import discovery
from rig.compare import page
from rig.compare.pair import CHANGES, Fields, blank, compare_campaigns, compare_runs
from rig.compare.pairing import paired
from rig.compare.signals import Tolerance
from rig.errors import InputError
from rig.record.layout import write_atomically
from rig.report.listing import Entry

PAGE_NAME = "compare.html"


class Comparison:
    def __init__(self, old: Path, new: Path, tolerance: Tolerance, to: Path | None) -> None:
        if to and (to.suffix.lower() not in (".html", ".htm") or not to.parent.is_dir()):
            raise InputError(f"--to {to}: name an .html file in a folder that exists")
        self._old, self._new, self._tolerance = old, new, tolerance
        self.page: Path | None = (to or new / PAGE_NAME).absolute()
        self.is_of_folders = not (discovery.is_run_folder(old) or discovery.is_run_folder(new))
        self._to = to
        self.warnings: list[str] = []

    def pairs(self) -> Iterator[Fields]:
        """One pair is in memory at a time."""
        if discovery.is_run_folder(self._old) and discovery.is_run_folder(self._new):
            yield self._compare(self._old, self._new)
            return
        rows = []
        for name, old, new in paired(self._old, self._new, self.warnings):
            rows.append(self._of_entries(name, old, new) | {"scenario": name})
            yield rows[-1]
        if self.is_of_folders and self.page:
            rows.sort(key=lambda row: (CHANGES.index(row["change"]), row["verdict"] != "fail"))
            text = page.render_overview(rows, self._old, self._new, self.page, self.warnings)
            self.page = self._save(self.page, text)

    def _of_entries(self, name: str, old: Entry | None, new: Entry | None) -> Fields:
        if old and new and new.is_campaign:
            return compare_campaigns(old, new)
        if old and new:
            try:
                return self._compare(old.path, new.path)
            except InputError as error:  # one damaged run must not hide the others
                return blank(name, "error", "missing") | {"warnings": [str(error)]}
        if new:
            return blank(name, new.verdict, "added") | {"new": new.summary()}
        assert old is not None
        return blank(name, "inconclusive", "missing") | {"old": old.summary()}

    def _compare(self, old: Path, new: Path) -> Fields:
        pair = compare_runs(old, new, self._tolerance)
        if self.is_of_folders and pair.fields["change"] == "same":
            return pair.fields
        target = (new / PAGE_NAME if self.is_of_folders else self._to or new / PAGE_NAME).absolute()
        saved = self._save(target, page.render_pair(pair, target))
        return pair.fields | {"report": saved and str(saved)}

    def _save(self, path: Path, text: str) -> Path | None:
        try:
            write_atomically(path, text)
        except OSError as error:
            self.warnings.append(f"{path}: the page was not saved ({error.strerror}); use --to")
            return None
        return path
