"""Check a certificate: python checker FILE.json [--model]."""

import importlib
import sys
from pathlib import Path

# A folder that is run by its path is no package yet, whatever it has been named.
folder = Path(__file__).resolve().parent
sys.path[0] = str(folder.parent)
checker = importlib.import_module(folder.name)

try:
    checker.require(len(sys.argv) > 1, "give the file of a certificate")
    proven = checker.verified(checker.loaded(sys.argv[1]))
except checker.Refused as refusal:
    sys.exit(f"Refused: {refusal}.")
if "--model" in sys.argv:
    print(checker.worded(proven))
print(f"Proven: {proven}.")
