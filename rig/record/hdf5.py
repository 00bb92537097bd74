"""h5py, which is the one dependency that not every Python gets."""

from types import ModuleType

from rig.errors import InputError


def load_h5py() -> ModuleType:
    try:
        import h5py
    except ImportError as error:
        raise InputError(
            "HDF5 files need the package h5py, which this Python lacks. Run `pip install h5py`, or use CSV."
        ) from error
    return h5py
