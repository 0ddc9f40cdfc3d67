"""Tables in memory, as the text that their files would hold, so that one reader serves both."""

from pathlib import Path
from typing import Any

from gpuinv.errors import InputError
from gpuinv.formats.text import read_text


def is_frame(source: Any) -> bool:
    """Whether it is a pandas or xarray object whose columns have names."""
    if hasattr(source, "to_dataframe"):
        return True
    return hasattr(source, "to_csv") and any(
        isinstance(name, str) for name in (source.columns if source.ndim == 2 else [source.name])
    )


def named_text(source: Any) -> tuple[Path, str]:
    """The name for messages, and the text, of a file or a frame. Line 2 is a frame's first row."""
    if isinstance(source, Path):
        return source, read_text(source)
    kind = type(source).__name__
    if not is_frame(source):
        raise InputError(f"expected a file, or a DataFrame with headings, not this {kind}.")
    if hasattr(source, "to_dataframe"):
        dataset = source if kind == "Dataset" else source.to_dataset(name=source.name or "value")
        headings = {
            name: f"{name} ({variable.attrs['units']})"
            for name, variable in dataset.variables.items()
            if "units" in variable.attrs
        }
        source = dataset.to_dataframe().reset_index()
        source.columns = [headings.get(name, name) for name in source.columns]
    elif source.ndim == 2 and isinstance(units := source.attrs.get("units"), dict):
        source = source.set_axis([_headed(name, units.get(name)) for name in source], axis=1)
    return Path(f"the {kind}"), source.to_csv(index=any(source.index.names), lineterminator="\n")


def _headed(name: Any, unit: str | None) -> Any:
    """A heading that has a unit of its own keeps it."""
    has_unit = "(" in str(name) or str(name).endswith(f"_{unit}")
    return name if has_unit or not unit else f"{name} ({unit})"
