"""Never write over an input, or into one."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from ..io.files.errors import FileError
from ..io.formats.envi.pairs import own_files
from ..io.formats.zarr_store import is_zarr


class InputGuard:
    def __init__(self, paths: Iterable[Path]) -> None:
        self._protected: set[Path] = set()
        #: The protected files and the folders that hold them, by their names in lower case.
        self._namesakes: dict[str, set[Path]] = defaultdict(set)
        self.protect(paths)

    def protect(self, paths: Iterable[Path]) -> None:
        for file in (file for path in paths for file in own_files(path)):
            self._protected.add(file)
            for place in (file, *file.parents):
                self._namesakes[place.name.lower()].add(place)

    def check(self, source: Path, outputs: Iterable[Path]) -> None:
        """Refuse the ``outputs`` of one input if any would change an input."""
        for output in outputs:
            target = output.resolve()
            if target in self._protected or self._is_or_holds_input(target):
                raise FileError(source, f"{output} is or holds an input, and inputs are never replaced")
            if any(folder in self._protected and is_zarr(folder) for folder in target.parents):
                raise FileError(source, f"{output} lies inside an input, and inputs are never changed")

    def _is_or_holds_input(self, output: Path) -> bool:
        """Compare by identity, since a file system may ignore the case of names."""
        namesakes = self._namesakes.get(output.name.lower(), ())
        return output.exists() and any(place.exists() and place.samefile(output) for place in namesakes)
