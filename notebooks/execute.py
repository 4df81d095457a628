"""Run every notebook from top to bottom in this environment, and keep its outputs."""

import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

HERE = Path(__file__).parent

for path in map(Path, sys.argv[1:] or sorted(HERE.glob("*.ipynb"))):
    notebook = nbformat.read(path, as_version=4)
    resources = {"metadata": {"path": HERE}}
    NotebookClient(notebook, timeout=900, resources=resources, record_timing=False).execute()
    nbformat.write(notebook, path)
    print(f"ran {path.name}")
