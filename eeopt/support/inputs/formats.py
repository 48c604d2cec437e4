"""What a file's name says of its format, and what to do with one that eeopt does not read."""

import os
from pathlib import Path

#: The suffixes of the files that hold one model with no parameters. Each may be followed by ".gz".
MODEL_FILES = (".nl", ".lp", ".mps")
_TO_NL = "convert it to .nl, "
_BY_SCIP = _TO_NL + "as with readProblem() and writeProblem() of pyscipopt.Model()"
#: By their suffixes: what other files are, and the way on.
_OTHERS = {
    ".gms": ("a GAMS model", _TO_NL + "with GAMS's solver Convert and its option AmplNL"),
    ".mod .run .ampl": ("an AMPL or MathProg model", _TO_NL + "with AMPL's 'write gNAME;'"),
    ".jl": ("Julia code", _TO_NL + 'with JuMP\'s write_to_file(model, "NAME.nl")'),
    ".osil": ("an OSiL model", _BY_SCIP),
    ".cip .pip .zpl .opb .wbo .fzn .rlp": ("a model in one of SCIP's formats", _BY_SCIP),
    ".qps .rew": ("an MPS file", "let its name end in .mps"),
    ".bar .qplib .cbf .sav": ("another solver's model", "write it as .nl, .lp or .mps there"),
    ".dat": ("a data file", "give it after its AbstractModel, as in: eeopt solve model.py {}"),
    ".col .row": ("a list of names", "give the .nl file beside it"),
    ".ipynb": ("a notebook", "put its model function in a file FILE.py"),
    ".csv .tsv .txt .xlsx .xls .parquet .mat .npy .npz": (
        "a table",
        "solve its rows with: eeopt sweep --table {}",
    ),
    ".zip .bz2 .xz .zst .7z .tar .tgz": ("an archive", "unpack it"),
}


def unzipped(path: str | os.PathLike[str]) -> Path:
    """The name without any ".gz"."""
    path = Path(path)
    return path.with_suffix("") if path.suffix.lower() == ".gz" else path


def format_of(path: str | os.PathLike[str]) -> str:
    """Its suffix in lower case, before any ".gz"."""
    return unzipped(path).suffix.lower()


def names_model_file(reference: object) -> bool:
    """Whether it is FILE.nl, FILE.lp or FILE.mps."""
    return isinstance(reference, str | os.PathLike) and format_of(reference) in MODEL_FILES


def other_format(path: str | os.PathLike[str]) -> str:
    """What a file is and how to use it, if its suffix tells. Else empty."""
    for suffixes, (kind, cure) in _OTHERS.items():
        if format_of(path) in suffixes.split():
            return (
                f"{path} is named like {kind}, which eeopt does not read here: {cure.format(path)}"
            )
    return ""
