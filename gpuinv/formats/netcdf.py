"""NetCDF files, opened through xarray."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpuinv.common.hdf5 import DAMAGE_ERRORS, open_for_reading
from gpuinv.errors import InputError
from gpuinv.formats.text import read_bytes

# The engine of xarray for each signature. The classic format with 64-bit data is only refused.
ENGINES = {b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"CDF\x05": "scipy", b"\x89HDF": "h5netcdf"}


def is_netcdf(path: Path) -> bool:
    return read_bytes(path, 4) in ENGINES


@contextmanager
def opened(path: Path) -> Iterator[Any]:
    import xarray

    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
    engine = ENGINES[read_bytes(path, 4)]
    try:
        if engine == "h5netcdf":
            # If h5netcdf meets damage here, its half-made file prints a traceback later.
            with open_for_reading(path) as file:
                dict(file.attrs)
        # The warnings are about conventions that the file breaks, and that xarray makes up for.
        with (
            warnings.catch_warnings(action="ignore"),
            xarray.open_dataset(path, engine=engine, **options) as dataset,
        ):
            yield dataset
    except InputError:
        raise
    except MemoryError:
        raise InputError(
            f"{path}: it does not fit in memory. Split it, or write it again."
        ) from None
    except (*DAMAGE_ERRORS, LookupError, AttributeError):
        raise InputError(
            f"{path}: it is damaged, or is neither classic NetCDF nor NetCDF-4. Write it again."
        ) from None
