"""What the answers of the design studies share: printing and saving."""

from __future__ import annotations

import json
import math
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from bedsim.results.exports import write_csv
from bedsim.results.text import Summary
from bedsim.support.disk.files import PathLike, staged
from bedsim.support.messages.code_pages import printable

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from bedsim.results.plots import FigureMaker


class StudyResult(ABC):
    """A subclass gives its summary, its plain data, its table and its figure."""

    _file_stem: ClassVar[str]
    _format: ClassVar[str]
    _format_version: ClassVar[int] = 1

    @abstractmethod
    def summary(self, *, celsius: bool = False) -> Summary: ...

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    @abstractmethod
    def to_pandas(self) -> pd.DataFrame: ...

    @abstractmethod
    def _draw(self, make: FigureMaker, celsius: bool) -> Figure: ...

    def save(self, folder: PathLike, *, celsius: bool = False) -> Path:
        """Write the study as JSON, with its runs as CSV and its plot.

        Parameters
        ----------
        folder : str or path
            Where to write. It is made if need be.
        celsius : bool
            Show temperatures in °C in the plot. The data stay in K.

        Returns
        -------
        pathlib.Path
            The JSON file.

        Examples
        --------
        >>> import tempfile
        >>> import bedsim
        >>> found = bedsim.uncertainty("one_region", {"length": "± 1 %"}, samples=8)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     found.save(folder).name
        'uncertainty.json'
        """
        from bedsim.results.plots import file_figure, save_figure

        record = {"format": self._format, "format_version": self._format_version}
        with staged(folder) as scratch:
            text = json.dumps(record | self.to_dict(), indent=2, allow_nan=False)
            (scratch / f"{self._file_stem}.json").write_text(text, encoding="utf-8")
            write_csv(scratch / f"{self._file_stem}.csv", self.to_pandas().to_dict("list"))
            save_figure(self._draw(file_figure, celsius), scratch / f"{self._file_stem}.png")
        return Path(folder) / f"{self._file_stem}.json"

    @printable
    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary().markup


def as_json(data: Any) -> Any:
    """A copy of nested data for strict JSON, in which a number that is not finite is None."""
    if isinstance(data, dict):
        return {key: as_json(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [as_json(value) for value in data]
    if isinstance(data, float):
        return float(data) if math.isfinite(data) else None
    return data
