"""Build an AbstractModel from its data files, as `pyomo solve` does."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from eeopt.support.errors import InputError, unknown
from eeopt.support.inputs.files import read_bytes, text_of
from eeopt.support.inputs.paths import shown_path, words_of
from eeopt.support.inputs.printing import printing_aside

_GIVE_DATA = "give its data file, as in: eeopt solve model.py data.dat"


def _load(portal: Any, file: Path) -> None:
    """From a copy, since Pyomo takes only one encoding and a suffix in lower case."""
    text = text_of(read_bytes(file))
    with tempfile.TemporaryDirectory(prefix="eeopt-") as folder:
        copy = Path(folder, file.stem + file.suffix.lower())
        copy.write_text(text + "\n", errors="replace")
        portal.load(filename=str(copy))


def instance_of(model: Any, files: Sequence[Path]) -> Any:
    """What is not abstract stays as it is."""
    place = ", ".join(shown_path(str(file)) for file in files)
    if not hasattr(model, "create_instance") or model.is_constructed():
        if files:
            raise InputError(f"{place}: only an AbstractModel takes data, and this model is none")
        return model
    import pyomo.environ as pyo

    portal = pyo.DataPortal(model=model)
    try:
        with printing_aside():
            for file in files:
                _load(portal, file)
            # Pyomo passes over the data that the model has no use for.
            for namespace in filter(None, portal.namespaces()):
                raise InputError(f"{place}: eeopt cannot read the namespace {namespace!r}")
            for name in portal.data() if None in portal.namespaces() else ():
                if model.find_component(name) is None:
                    known = model.component_map((pyo.Set, pyo.Param))
                    raise InputError(f"{place}: {unknown('set or parameter', name, known)}")
            instance = model.create_instance(portal)
    except InputError:
        raise
    except Exception as error:  # Pyomo refuses data with many kinds of error
        cause = f"the AbstractModel cannot be built ({' '.join(words_of(error).split())[:300]})"
        raise InputError(f"{place}: {cause}" if files else f"{cause}: {_GIVE_DATA}") from error
    for part in () if files else instance.component_objects((pyo.Set, pyo.Param)):
        if not len(part):
            raise InputError(f"{part.name!r} of the AbstractModel is empty: {_GIVE_DATA}")
    return instance
