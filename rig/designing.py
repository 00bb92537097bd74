"""From a spec to a design: its figures and rules, and the files that can be made of it."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from rig.config.designed_rig import rig_text
from rig.config.toml_file import read_toml
from rig.config.validation import choose_from, validate
from rig.errors import InputError
from rig.model.design.sheet import Sheet, Spec, impossible
from rig.model.kinds import KINDS, module_for
from rig.record.new_file import check_new_file, new_file
from rig.resources import data_dir


class Design:
    """A sized machine. `design["force_n"]` is one of its figures."""

    def __init__(self, spec: Spec, sheet: Sheet) -> None:
        self._spec, self._sheet = spec, sheet
        self.kind = spec.kind
        self.sections = sheet.sections
        self.rules = sheet.rules
        self.figures = {key: value for part in sheet.sections.values() for key, value in part.items()}

    def __getitem__(self, key: str) -> float | None:
        return self.figures[key]

    def to_json(self) -> dict[str, Any]:
        return {
            "kind": self.kind,
            **self.figures,
            "rules": [{"rule": rule.text, "met": rule.met, "finding": rule.finding} for rule in self.rules],
            "spec": self._spec.model_dump(mode="json", exclude_none=True),
        }

    def rig_text(self) -> str:
        """A rig file for this machine."""
        with _arithmetic():
            return rig_text(self._sheet.machine, self._sheet.shaft_hz)

    def save(
        self, *, rig: Path | str | None = None, plots: Path | str | None = None, overwrite: bool = False
    ) -> list[Path]:
        """Write a rig file, and a folder of plots with any tables as CSV. If one exists, none is written."""
        texts = {} if rig is None else {Path(rig): self.rig_text()}
        charts = {}
        if plots is not None:
            folder = _made(Path(plots))
            texts |= {folder / f"{name}.csv": _csv(table) for name, table in self._sheet.tables.items()}
            with _arithmetic():
                charts = {folder / f"{name}.png": chart for name, chart in self._sheet.charts().items()}
        for path in (*texts, *charts):
            check_new_file(path, overwrite=overwrite)
        for path, text in texts.items():
            with new_file(path, overwrite=overwrite) as unfinished:
                unfinished.write_text(text, encoding="utf-8")
        for path, chart in charts.items():
            from rig.record.plots.charts import save_chart

            save_chart(chart, path, overwrite=overwrite)
        return [*texts, *charts]


def design(spec: Mapping[str, Any] | Path | str) -> Design:
    """Size a machine from a spec's keys, or from a TOML file of them."""
    source = "The spec" if isinstance(spec, Mapping) else str(spec)
    keys = dict(spec) if isinstance(spec, Mapping) else read_toml(spec, "spec")
    if set(keys) == {"spec"} and isinstance(keys["spec"], Mapping):
        keys = dict(keys["spec"])
    checked = validate(_spec_class(keys, source), keys, source)
    with _arithmetic():
        sized = Design(checked, checked.size())
        if not all(value is None or math.isfinite(value) for value in sized.figures.values()):
            raise OverflowError
    return sized


def example_spec(kind: str) -> str:
    folder = data_dir("config") / "specs"
    kinds = sorted(path.stem for path in folder.glob("*.toml"))
    if kind not in kinds:
        raise InputError(f'There is no example spec for "{kind}". {choose_from(kind, kinds)}')
    return (folder / f"{kind}.toml").read_text(encoding="utf-8")


def _spec_class(keys: Mapping[str, Any], source: str) -> type[Spec]:
    kind = keys.get("kind")
    if kind is None and "machine" in keys:
        raise InputError(
            f"{source} is a rig file, not a spec. `vibrorig design spec.toml --example KIND` writes one."
        )
    if not isinstance(kind, str) or kind not in KINDS:
        fault = "kind is missing" if kind is None else f"kind = {kind!r} is unknown"
        raise InputError(f"{source}: {fault}. {choose_from(kind or '', KINDS)}")
    module = module_for(kind, "rig.model.design")
    if module is None:
        raise InputError(f"A {kind} has no design rules. Start from `vibrorig init {kind}`.")
    return module.SPEC


@contextmanager
def _arithmetic() -> Iterator[None]:
    try:
        with np.errstate(divide="raise", over="raise", invalid="raise"):
            yield
    except (ArithmeticError, ValueError):
        raise impossible(
            "These figures give no finite answer. Check each against the unit in its key, and give some"
            " damping to a machine that works at its resonance."
        ) from None


def _made(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {folder}: {error.strerror}. Name another.") from None
    return folder


def _csv(columns: Mapping[str, Any]) -> str:
    rows = (",".join(f"{value:.8g}" for value in row) for row in zip(*columns.values(), strict=True))
    return "\n".join([",".join(columns), *rows, ""])
